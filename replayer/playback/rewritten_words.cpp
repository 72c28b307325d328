#include "replayer/playback/rewritten_words.hpp"

#include "common/base/warnings.hpp"
#include "format/container/rewritten_event.hpp"

namespace bda::replay {
namespace {

std::string describeWord(const TraceIndex& traceIndex, const AllocationFacts& memory, uint64_t offset,
                         uint64_t call) {
    for (const ResourceFacts* resource : memory.resources) {
        if (resource->life.begin <= call && call < resource->life.end &&
            offset - resource->offset < resource->length)
            return fmt::format("offset {} of {}", offset - resource->offset, traceIndex.describe(*resource));
    }
    return fmt::format("offset {} of {}", offset, traceIndex.describe("memory", memory.id));
}

}  // namespace

std::optional<uint64_t> RewrittenWords::firstDifference(Range range, Bytes captured, Bytes replayed,
                                                        const DeviceFacts& device) {
    if (std::ranges::equal(captured, replayed)) return {};
    const auto [known, isNew] = addresses_.try_emplace(device.id);
    if (isNew) known->second = addressesOf(device.addressed);
    const auto isAddress = [&, &addresses = known->second](uint64_t at) {
        return at < captured.size() && captured.size() - at >= 8 &&
               addresses.contains(load<uint64_t>(&captured[at]));
    };
    for (uint64_t at = -range.begin % 4; at + 4 <= captured.size(); at += 4) {
        if (load<uint32_t>(&captured[at]) != load<uint32_t>(&replayed[at]) && !isAddress(at) &&
            !isAddress(at - 4))
            return at;
    }
    return {};
}

void RewrittenWords::compare(const fb::Rewritten& event, ReplayMemory& memory, DeviceReplay& replay,
                             uint64_t call) {
    Device& device = replay.device();
    const AllocationFacts& facts = memory.facts();
    if ((device.gpu.is(device.facts.gpu()) && device.traceIndex.replacedShaders.empty()) ||
        settled_.contains(facts.id))
        return;
    // Replay makes descriptors and group handles anew.
    const auto holdsDriverData = [](const ResourceFacts* resource) {
        return !resource->isImage &&
               (resource->usage & (driversDataUsage | VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR)) != 0;
    };
    if (replay.driverData() != nullptr && std::ranges::any_of(facts.resources, holdsDriverData))
        return void(settled_.insert(facts.id));
    std::vector<uint8_t> replayed;
    forEachRewritten(event, [&](Range range, Bytes captured) {
        checkWithin(facts, range);
        replayed.resize(range.size());
        const auto look = [&] {
            return memory.read(range.begin, replayed) ? firstDifference(range, captured, replayed, device.facts)
                                                      : std::nullopt;
        };
        if (settled_.contains(facts.id) || !look()) return;
        // The capture may have known of finished work by other means than a wait.
        device.scheduler.runUntil([&] { return !look(); }, Scheduler::Work::MaySpin);
        const std::optional<uint64_t> at = look();
        if (!at) return;
        settled_.insert(facts.id);
        warn(
            "this device has left {:#x} at {}, where the capture had {:#x} after call {}; if the program wrote "
            "that "
            "value there again, the trace lacks the write, and what follows may be wrong",
            load<uint32_t>(&replayed[*at]), describeWord(device.traceIndex, facts, range.begin + *at, call),
            load<uint32_t>(&captured[*at]), call);
    });
}

}  // namespace bda::replay
