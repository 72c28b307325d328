// Names the layer among the tools that a program can ask about.
#include "capture-layer/call.hpp"
#include "format/vulkan_lists.hpp"

namespace bda::capture {
namespace {

void getToolProperties(Call& call, args::vkGetPhysicalDeviceToolProperties& a) {
    using Tool = VkPhysicalDeviceToolProperties;
    call.markForwarded();
    a.result = VK_SUCCESS;
    const DispatchTable& below = call.instance().next;
    std::vector<Tool> tools = enumerate<Tool>(
        [&](uint32_t* count, Tool* out) {
            if (functionOf(below, call.command()) != nullptr)
                a.result = below.vkGetPhysicalDeviceToolProperties(a.physicalDevice, count, out);
        },
        blank<Tool>());
    tools.insert(tools.begin(),
                 {structureType<Tool>, nullptr, "bdacap", BDA_VERSION,
                  VK_TOOL_PURPOSE_TRACING_BIT | VK_TOOL_PURPOSE_MODIFYING_FEATURES_BIT,
                  "Records calls, memory and buffer device addresses for bdareplay", "VK_LAYER_BDA_capture"});
    if (a.result >= 0) {
        a.result = answerEnumeration(tools, a.pToolCount, a.pToolProperties, [](Tool& to, Tool from) {
            from.pNext = to.pNext;
            to = from;
        });
    }
    call.record();
}

}  // namespace

void addToolHooks(Hooks& hooks) {
    hooks.add<getToolProperties>();
}

}  // namespace bda::capture
