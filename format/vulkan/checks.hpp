// What the layer and the replayer must agree on for checks: how contents are hashed, which images can be read,
// and how a program without a swapchain ends a frame.
#pragma once

#include <optional>
#include <vector>

#include "format/schema/chain.hpp"

namespace bda {

/// At least 64 bytes, and large enough for no more than 512 blocks.
uint64_t checkBlockSize(uint64_t size);
std::vector<uint64_t> hashBlocks(Bytes bytes, uint64_t blockSize);

/// Adds TRANSFER_SRC usage to a single-sampled colour image that may have it. False if it is another kind.
bool makeReadable(const DispatchTable& instance, VkPhysicalDevice device, VkImageCreateInfo& info);

/// An imageless framebuffer names the exact usage of its views. On a device that has those, a view must so keep
/// the `usage` that the program gave its image. keepUsage() changes the chain.
bool enablesImagelessFramebuffers(const VkDeviceCreateInfo& info);
void keepUsage(VkImageViewCreateInfo& view, VkImageUsageFlags usage, Arena& arena);

/// A queue label "bdacap:present:NAME" ends a frame, whose picture is the image with the debug name NAME, in
/// the TRANSFER_SRC layout. Returns that name.
std::optional<std::string_view> presentedName(const VkDebugUtilsLabelEXT& label);

}  // namespace bda
