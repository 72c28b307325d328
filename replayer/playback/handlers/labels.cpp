// Debug labels, which say in the program's own words where a replay is.
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

void noteLabel(Step& step, VkCommandBuffer commands, const char* text) {
    constexpr size_t mostLabels = 16;
    std::vector<std::string>& labels = step.state<CommandBufferState>(commands).labels;
    if (text != nullptr && labels.size() < mostLabels) labels.emplace_back(text);
    step.forward();
}

template <class Args>
void commandLabel(Step& step, Args& a) {
    noteLabel(step, a.commandBuffer, a.pLabelInfo->pLabelName);
}

void beginMarker(Step& step, args::vkCmdDebugMarkerBeginEXT& a) {
    if (functionOf(step.device().vk, step.call.command) != nullptr)
        noteLabel(step, a.commandBuffer, a.pMarkerInfo->pMarkerName);
}

void nameImage(Step& step, args::vkSetDebugUtilsObjectNameEXT& a) {
    const VkDebugUtilsObjectNameInfoEXT& info = *a.pNameInfo;
    if (info.objectType == VK_OBJECT_TYPE_IMAGE)
        step.playback.imageNames.rename(idIn(info.objectHandle), info.pObjectName);
    if (hasOnlyRealHandles(step.call)) step.forward();
}

void beginQueueLabel(Step& step, args::vkQueueBeginDebugUtilsLabelEXT& a) {
    step.playback.queueLabels.emplace_back(a.pLabelInfo->pLabelName != nullptr ? a.pLabelInfo->pLabelName : "");
    step.forward();
}

void endQueueLabel(Step& step, args::vkQueueEndDebugUtilsLabelEXT&) {
    if (!step.playback.queueLabels.empty()) step.playback.queueLabels.pop_back();
    step.forward();
}

}  // namespace

void addLabelHandlers(Handlers& handlers) {
    handlers.add<commandLabel<args::vkCmdBeginDebugUtilsLabelEXT>,
                 commandLabel<args::vkCmdInsertDebugUtilsLabelEXT>, beginMarker, beginQueueLabel, endQueueLabel,
                 nameImage>();
}

}  // namespace bda::replay
