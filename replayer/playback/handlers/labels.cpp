// Queue debug labels and image names, which tell in the program's own terms where a replay is.
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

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
    handlers.add<beginQueueLabel, endQueueLabel, nameImage>();
}

}  // namespace bda::replay
