#include "replayer/playback/addresses/patch/patcher.hpp"

#include "format/calls/call_walker.hpp"
#include "replayer/analysis/pointers/payloads.hpp"
#include "replayer/playback/memory/replay_memory.hpp"

namespace bda::replay {
namespace {

/// Drops the findings before `number` from the front of `rest`, and takes those at it.
template <class Finding>
std::span<const Finding> take(std::span<const Finding>& rest, uint64_t Finding::* key, uint64_t number) {
    while (!rest.empty() && rest[0].*key < number) rest = rest.subspan(1);
    size_t count = 0;
    while (count < rest.size() && rest[count].*key == number) ++count;
    return std::exchange(rest, rest.subspan(count)).first(count);
}

/// Makes room for the half of a pointer that came with an earlier call, and returns how far the bytes moved.
int32_t widen(DecodedCall& call, const Payload& payload, int32_t before, int32_t after) {
    const Bytes bytes = payload.bytes();
    auto* wider = call.arena.make<uint8_t>(bytes.size() + static_cast<size_t>(before + after));
    std::ranges::copy(bytes, wider + before);
    *payload.data = wider;
    *payload.offset -= static_cast<uint32_t>(before);
    *payload.size += static_cast<uint32_t>(before + after);
    forEach<VkWriteDescriptorSet>(call, [](VkWriteDescriptorSet& write) {
        if (const auto* block = findIn<VkWriteDescriptorSetInlineUniformBlock>(write.pNext))
            write.descriptorCount = block->dataSize;
    });
    return before;
}

}  // namespace

Patcher::Patcher(Device& device, const Objects& objects, const DeviceFindings& findings, Objection objection)
    : MovingStrategy(device),
      objects_(objects),
      findings_(findings),
      objection_(std::move(objection)),
      inMemory_(findings.inMemory),
      inCalls_(findings.inCalls),
      inBuffers_(findings.inBuffers) {}

void Patcher::rewind() {
    inMemory_ = findings_.inMemory;
    inCalls_ = findings_.inCalls;
    inBuffers_ = findings_.inBuffers;
    shifts_ = {};
    outdated_.clear();
    hasDanglingPointers_ = false;
}

void Patcher::bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) {
    MovingStrategy::bufferPlaced(buffer, address);
    const uint64_t shift = raw(address) - raw(buffer.address);
    if (shift % findings_.alignment != 0) {
        objection_(
            fmt::format("a shader relies on where pointers lie within {} bytes, which has changed for {}",
                        findings_.alignment, device_.traceIndex.describe(buffer)));
    }
    broken_.bufferPlaced(buffer, address);
    shifts_.forEach(buffer.addresses(), [&](Range part, uint64_t former) {
        if (former != shift) outdated_.emplace_back(Range{part.begin, part.end + 1}, former);
    });
    if (hasDanglingPointers_) outdated_.emplace_back(Range{raw(buffer.address), buffer.addresses().end + 1}, 0);
    shifts_.assign(buffer.addresses(), shift);
}

void Patcher::patchPayload(DecodedCall& call, std::span<const CallFinding> findings) {
    const std::vector<Payload> payloads = payloadsOf(call);
    std::vector<int32_t> moved(payloads.size());
    std::map<std::pair<uint32_t, int32_t>, uint32_t> written;
    for (const CallFinding& finding : findings) {
        const std::optional<ReplayAddress> address = live_.translate(finding.value, edgeOf(finding.verdict));
        if (!address) continue;
        const Payload& payload = payloads.at(finding.payload);
        int32_t& shift = moved[finding.payload];
        const int32_t before = std::max(0, -(finding.lowAt + shift));
        const int32_t after =
            std::max(0, finding.highAt + shift + 4 - static_cast<int32_t>(payload.bytes().size()));
        if (before + after != 0 && payload.offset == nullptr)
            throw AddressRefused(fmt::format("{} writes a half of a pointer", call.name));
        if (before + after != 0) shift += widen(call, payload, before, after);
        for (const auto& [at, word] :
             {std::pair(finding.lowAt, raw(*address)), std::pair(finding.highAt, raw(*address) >> 32)}) {
            const auto half = static_cast<uint32_t>(word);
            if (findings.size() > 1 && written.try_emplace({finding.payload, at}, half).first->second != half) {
                if (finding.verdict == Verdict::Guess) break;
                throw AddressRefused(
                    fmt::format("two pointers of {} share a half, and now differ in it", call.name));
            }
            store(payload.bytes().data() + at + shift, half);
        }
    }
}

void Patcher::beforeCall(DecodedCall& call, uint64_t number, const OpaqueBlobs& blobs) {
    MovingStrategy::beforeCall(call, number, blobs);
    patchCall(call, number);
}

void Patcher::patchCall(DecodedCall& call, uint64_t number) {
    if (const auto findings = take(inCalls_, &CallFinding::call, number); !findings.empty())
        patchPayload(call, findings);
    if (call.info().role == Role::Recording) return;
    if (const auto findings = take(inBuffers_, &BufferFinding::call, number); !findings.empty()) {
        if (!device_.scheduler.drain())
            throw AddressRefused("a pointer must be rewritten while the device waits for the host");
        device_.reader().runOnce([&](VkCommandBuffer commands) { writeAgain(commands, findings); });
    }
}

void Patcher::afterCall(const DecodedCall& call, uint64_t number) {
    const auto findings = take(inBuffers_, &BufferFinding::call, number);
    if (findings.empty()) return;
    fullBarrier(device_.vk, load<VkCommandBuffer>(call.arguments));
    writeAgain(load<VkCommandBuffer>(call.arguments), findings);
    fullBarrier(device_.vk, load<VkCommandBuffer>(call.arguments));
}

void Patcher::writeAgain(VkCommandBuffer commands, std::span<const BufferFinding> findings) {
    bool wroteData = false;
    for (const BufferFinding& finding : findings) {
        const bool isData = finding.verdict == Verdict::Data;
        const auto value = isData ? ReplayAddress{raw(finding.value)}
                                  : live_.translate(finding.value, edgeOf(finding.verdict));
        const Object* buffer = objects_.find(finding.buffer);
        if (!value || buffer == nullptr) continue;
        if (std::exchange(wroteData, isData) && !isData) fullBarrier(device_.vk, commands);
        device_.vk.vkCmdUpdateBuffer(commands, std::bit_cast<VkBuffer>(buffer->handle), finding.offset,
                                     finding.size, &*value);
    }
}

/// A program that gets the same address for a new buffer writes the same pointer, which leaves no record.
void Patcher::refresh(Tracked& tracked) {
    RangeSet changed;
    for (const auto& [range, shift] : outdated_) changed.add(range);
    tracked.patched.forEachPointer(
        {0, tracked.memory.facts().size}, [&](uint64_t offset, CapturedAddress value, Edge edge) {
            if (!changed.contains(raw(value))) return;
            const std::optional<ReplayAddress> address = live_.translate(value, edge);
            std::array<uint8_t, 8> held{};
            if (!address || !tracked.memory.read(offset, held)) return;
            // The device may have put something else there since.
            const auto isOurs = [&](const auto& former) {
                return load<uint64_t>(held.data()) == raw(value) + former.second;
            };
            if (std::ranges::any_of(outdated_, isOurs)) tracked.memory.write(offset, bytesOf(*address));
        });
}

void Patcher::beforeWork() {
    if (outdated_.empty()) return;
    for (auto& [id, tracked] : memories_) refresh(tracked);
    outdated_.clear();
}

void Patcher::writeRecord(MemoryRecord record, uint64_t number, RunWriter& writer) {
    ReplayMemory& memory = writer.memory();
    const AllocationFacts& allocation = memory.facts();
    broken_.take(record, writer);
    if (!findings_.memoriesWithPointers.contains(allocation.id))
        return AddressStrategy::writeRecord(record, number, writer);
    auto found = memories_.find(allocation.id);
    if (found == memories_.end())
        found = memories_.emplace(allocation.id, Tracked{memory, PatchedMemory(allocation)}).first;
    hasDanglingPointers_ |=
        found->second.patched.rewrite(record, take(inMemory_, &MemoryFinding::record, number), live_, writer);
}

}  // namespace bda::replay
