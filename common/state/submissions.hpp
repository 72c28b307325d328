// One view of the three ways to give a queue a batch of work.
#pragma once

#include <vector>

#include "format/calls/call_decoder.hpp"
#include "format/schema/chain.hpp"

namespace bda {

/// For a binary semaphore the value means nothing.
struct SemaphoreValue {
    VkSemaphore semaphore;
    uint64_t value;
    /// False for a signal that is limited to some stages, and so does not show that earlier work is done.
    bool afterAllCommands = true;
};

struct Batch {
    std::vector<SemaphoreValue> waits;
    std::vector<VkCommandBuffer> commandBuffers;
    std::vector<SemaphoreValue> signals;
};

std::vector<Batch> batchesOf(const args::vkQueueSubmit& call);
std::vector<Batch> batchesOf(const args::vkQueueSubmit2& call);
std::vector<Batch> batchesOf(const args::vkQueueBindSparse& call);
std::vector<Batch> batchesOf(const DecodedCall& call);

inline bool isSubmit(Command command) {
    return command == Command::vkQueueSubmit || command == Command::vkQueueSubmit2;
}

inline bool isFreeingFromPool(Command command) {
    return command == Command::vkFreeCommandBuffers || command == Command::vkFreeDescriptorSets;
}

bool endsFrame(const DecodedCall& call);

/// Calls `visit` with each VkSparseMemoryBind and VkSparseImageMemoryBind, and whether it is an image's.
template <class Visit>
void forEachSparseBind(const args::vkQueueBindSparse& call, Visit visit) {
    const auto each = [&](const auto* resources, uint32_t count) {
        constexpr bool ofImage = requires { resources->image; };
        for (const auto& resource : std::span(resources, count)) {
            for (const auto& bind : std::span(resource.pBinds, resource.bindCount)) visit(bind, ofImage);
        }
    };
    for (const VkBindSparseInfo& info : std::span(call.pBindInfo, call.bindInfoCount)) {
        each(info.pBufferBinds, info.bufferBindCount);
        each(info.pImageOpaqueBinds, info.imageOpaqueBindCount);
        each(info.pImageBinds, info.imageBindCount);
    }
}

}  // namespace bda
