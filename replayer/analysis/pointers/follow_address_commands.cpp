// Commands that name memory by its address, in the pointer analysis.
#include "replayer/analysis/pointers/driver_reads.hpp"
#include "replayer/analysis/pointers/follower.hpp"

namespace bda::replay {
namespace {

/// Calls `use(buffer, bytes of it)`, unless the address is in no buffer.
template <class Use>
void withBuffer(DeviceModel& model, uint64_t address, uint64_t size, Use use) {
    if (size == 0) return;
    const LiveBuffers::Entry* entry = model.live.find(address);
    if (entry == nullptr)
        return model.candidates.unsupportedPattern("a command names an address that is in no buffer");
    use(*entry->buffer, entry->buffer->part(address - raw(entry->buffer->address), size));
}

void copyBetween(DeviceModel& model, uint64_t from, uint64_t to, uint64_t size, CallRef call) {
    withBuffer(model, from, size, [&](const ResourceFacts& source, Range read) {
        withBuffer(model, to, size, [&](const ResourceFacts& target, Range written) {
            model.copy(source, target, {read.begin, written.begin, size}, call);
        });
    });
}

void markTexels(DeviceModel& model, uint64_t address, uint64_t size) {
    withBuffer(model, address, size, [&](const ResourceFacts& buffer, Range range) {
        model.mark(buffer, range, Candidates::Fetchable);
    });
}

/// Adds an action that calls `use(model, buffer, bytes of it)`.
template <class AddressRange, class Use>
void later(Follower& follower, VkCommandBuffer commands, const AddressRange& range, Use use) {
    follower.commands(commands).add([&model = follower.model, range, use] {
        withBuffer(model, range.address, range.size,
                   [&](const ResourceFacts& buffer, Range bytes) { use(model, buffer, bytes); });
    });
}

void copyMemory(Follower& follower, args::vkCmdCopyMemoryKHR& a) {
    const auto regions = items(a.pCopyMemoryInfo->pRegions);
    follower.commands(a.commandBuffer)
        .add([&model = follower.model, all = std::vector(regions.begin(), regions.end()),
              call = CallRef{follower.callNumber, follower.call.name, regions.size() == 1}] {
            model.candidates.noteRun(call.number);
            for (const VkDeviceMemoryCopyKHR& region : all)
                copyBetween(model, region.srcRange.address, region.dstRange.address, region.srcRange.size,
                            call);
        });
}

void updateMemory(Follower& follower, args::vkCmdUpdateMemoryKHR& a) {
    SmallBlock block;
    follower.model.write(block, 0, items(static_cast<const uint8_t*>(a.pData)), follower.here(),
                         [] { return 0U; });
    later(follower, a.commandBuffer, *a.pDstRange,
          [block, call = follower.here()](DeviceModel& model, const ResourceFacts& buffer, Range bytes) {
              model.update(buffer, bytes.begin, block, call);
          });
}

void fillMemory(Follower& follower, args::vkCmdFillMemoryKHR& a) {
    later(follower, a.commandBuffer, *a.pDstRange,
          [word = a.data, call = follower.here()](DeviceModel& model, const ResourceFacts& buffer,
                                                  Range bytes) { model.fill(buffer, bytes, word, call); });
}

void writeOnce(DeviceModel& model, const ResourceFacts& buffer, Range bytes) {
    model.writeUntraced(buffer, bytes, Written::Once);
}

void copyMemoryToImage(Follower& follower, args::vkCmdCopyMemoryToImageKHR& a) {
    for (const auto& region : items(a.pCopyMemoryInfo->pRegions)) {
        follower.commands(a.commandBuffer).add([&model = follower.model, range = region.addressRange] {
            markTexels(model, range.address, range.size);
        });
    }
}

void copyImageToMemory(Follower& follower, args::vkCmdCopyImageToMemoryKHR& a) {
    for (const auto& region : items(a.pCopyMemoryInfo->pRegions))
        later(follower, a.commandBuffer, region.addressRange, writeOnce);
}

void bindFeedbackMemory(Follower& follower, args::vkCmdBindTransformFeedbackBuffers2EXT& a) {
    for (const auto& binding : items(a.pBindingInfos))
        later(follower, a.commandBuffer, binding.addressRange, writeOnce);
}

void bindVertexMemory(Follower& follower, args::vkCmdBindVertexBuffers3KHR& a) {
    for (const auto& binding : items(a.pBindingInfos)) {
        later(follower, a.commandBuffer, binding.addressRange,
              [](DeviceModel& model, const ResourceFacts& buffer, Range) { model.fetchVertices(buffer); });
    }
}

/// Adds an action that calls `use(model, address of a command)` for each. The model knows only what the host
/// and transfers have put there.
template <class Info, class Use>
void forEachCopy(Follower& follower, VkCommandBuffer commands, const Info& info, Use use) {
    constexpr uint32_t mostCopies = 1 << 24;
    if (info.copyCount > mostCopies) failDamaged("it has too many indirect copies");
    follower.commands(commands).add([&model = follower.model, list = info.copyAddressRange,
                                     count = info.copyCount, number = follower.callNumber, use] {
        model.candidates.noteRun(number);
        if (driverReadsStoredWords(
                model, list.address,
                Offsets::every(4, static_cast<int64_t>(std::min<uint64_t>(list.size / 4, INT32_MAX))))) {
            model.candidates.unsupportedPattern("a shader writes the commands of an indirect copy");
            model.candidates.gaps.hiddenPointers = true;
        }
        for (uint32_t i = 0; i < count; ++i) use(model, list.address + i * list.stride);
    });
}

uint64_t pointerAt(DeviceModel& model, uint64_t address) {
    driverUsesPointers(model, address, Offsets::at(0));
    return model.read(address);
}

void copyIndirectly(Follower& follower, args::vkCmdCopyMemoryIndirectKHR& a) {
    const CallRef call{follower.callNumber, follower.call.name, a.pCopyMemoryIndirectInfo->copyCount == 1};
    forEachCopy(follower, a.commandBuffer, *a.pCopyMemoryIndirectInfo,
                [call](DeviceModel& model, uint64_t command) {
                    using Copy = VkCopyMemoryIndirectCommandKHR;
                    const uint64_t from = pointerAt(model, command + offsetof(Copy, srcAddress));
                    const uint64_t to = pointerAt(model, command + offsetof(Copy, dstAddress));
                    copyBetween(model, from, to, model.read(command + offsetof(Copy, size)), call);
                });
}

void copyToImageIndirectly(Follower& follower, args::vkCmdCopyMemoryToImageIndirectKHR& a) {
    forEachCopy(follower, a.commandBuffer, *a.pCopyMemoryToImageIndirectInfo,
                [](DeviceModel& model, uint64_t command) {
                    markTexels(model, pointerAt(model, command), VK_WHOLE_SIZE);
                });
}

}  // namespace

void followAddressCommands([[maybe_unused]] FollowerTable& table) {
    table.add<copyMemory, updateMemory, fillMemory, copyMemoryToImage, copyImageToMemory, bindFeedbackMemory,
              bindVertexMemory>();
    table.add<copyIndirectly, copyToImageIndirectly>();
}

}  // namespace bda::replay
