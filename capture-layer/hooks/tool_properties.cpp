// Adds the layer to the list from vkGetPhysicalDeviceToolProperties.
#include "capture-layer/call.hpp"
#include "common/vulkan/vulkan_lists.hpp"

namespace bda::capture {
namespace {

void getToolProperties(Call& call, args::vkGetPhysicalDeviceToolProperties& a) {
    using Tool = VkPhysicalDeviceToolProperties;
    // Forwarded under the name that the program used, if a lower layer or the driver has it.
    const auto below = [&](uint32_t* count, Tool* out) {
        args::vkGetPhysicalDeviceToolProperties down{a.physicalDevice, count, out, VK_SUCCESS};
        call.forward(&down);
        a.result = down.result;
    };
    std::vector<Tool> tools = enumerate<Tool>(below, blank<Tool>());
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
