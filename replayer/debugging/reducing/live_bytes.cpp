#include "replayer/debugging/reducing/live_bytes.hpp"

#include "replayer/analysis/pointers/payloads.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"

namespace bda::debug {

LiveBytes::LiveBytes(const replay::TraceIndex& index, const NeededWork& work)
    : index_(index), addresses_(work.followsPointers ? allAddressesOf(index) : RangeSet()) {
    for (const auto& [id, device] : index.devices) {
        for (const replay::ResourceFacts* buffer : device.addressed) {
            if (buffer->life.clippedTo(work.calls).empty()) continue;
            unreached_.emplace(raw(buffer->address), buffer);
            longest_ = std::max(longest_, buffer->length);
        }
    }
}

void LiveBytes::take(const MemoryRecord& record) {
    if (addresses_.empty()) return;
    const ObjectId memory = record.head().memory;
    for (const Range& range : host_.take(record))
        host_.forEachAddress(memory, range, addresses_, [&](uint64_t offset, uint64_t address) {
            pointers_[memory].emplace(offset, address);
        });
}

void LiveBytes::take(DecodedCall& call) {
    for (const void* field : call.addresses) reach(load<uint64_t>(field));
    const auto scan = [&](Bytes bytes) {
        replay::HostBytes::forEachAddressIn(bytes, addresses_,
                                            [&](uint64_t, uint64_t address) { reach(address); });
    };
    for (const replay::Payload& payload : replay::payloadsOf(call)) scan(payload.bytes());
    replay::replaceShaders(call, [&](const replay::ShaderCode& shader) {
        scan({reinterpret_cast<const uint8_t*>(shader.words.data()), shader.words.size_bytes()});
        return std::vector<uint32_t>();
    });
}

void LiveBytes::add(ObjectId resource, Range part) {
    resources.insert(resource);
    const replay::ResourceFacts* facts = state::lookUp(index_.resources, resource);
    if (facts == nullptr || !facts->linear) return;
    const auto keep = [&](ObjectId memory, Range bytes) {
        bytes_[memory].add(bytes);
        std::multimap<uint64_t, uint64_t>& held = pointers_[memory];
        for (auto one = held.lower_bound(bytes.begin); one != held.end() && one->first < bytes.end;
             one = held.erase(one))
            reach(one->second);
    };
    if (facts->allocation != nullptr)
        return keep(facts->allocation->id, facts->part(part.begin, part.size()).shifted(facts->offset));
    for (const auto& [id, allocation] : index_.allocations) {
        if (allocation.backsPieces) keep(id, {0, allocation.size});
    }
}

void LiveBytes::addAllAddressed() {
    for (const auto& [address, buffer] : std::exchange(unreached_, {})) add(buffer->id);
}

void LiveBytes::close() {
    while (!open_.empty()) {
        const uint64_t address = open_.back();
        open_.pop_back();
        // A pointer may be one past the end.
        auto one = unreached_.lower_bound(address - std::min(address, longest_));
        while (one != unreached_.end() && one->first <= address) {
            const replay::ResourceFacts& buffer = *one->second;
            if (address > buffer.addresses().end) {
                ++one;
                continue;
            }
            one = unreached_.erase(one);
            add(buffer.id);
        }
    }
}

RangeSet LiveBytes::of(ObjectId allocation) const {
    const RangeSet* found = state::lookUp(bytes_, allocation);
    return found != nullptr ? *found : RangeSet();
}

}  // namespace bda::debug
