// Finds the pointers and descriptors in the data of a trace, which an exported program must work out anew.
#pragma once

#include "replayer/analysis/descriptors/descriptor_dictionary.hpp"
#include "replayer/analysis/descriptors/descriptor_places.hpp"
#include "replayer/analysis/index/host_bytes.hpp"
#include "replayer/analysis/pointers/findings.hpp"

namespace bda::exporting {

/// Thrown where pointers cannot be written as addresses of buffers, so that shaders must translate them.
struct CannotPatch : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// A pointer, or else a descriptor.
struct Reference {
    uint64_t size = sizeof(VkDeviceAddress);
    /// Null for a descriptor, and for a pointer into no buffer.
    const replay::ResourceFacts* buffer = nullptr;
    uint64_t address = 0;
    const replay::DescriptorDictionary::Entry* descriptor = nullptr;
};

/// By offset.
using References = std::map<uint64_t, Reference>;

class ReferenceFinder {
public:
    /// `findings` is null unless pointers are patched.
    ReferenceFinder(const replay::TraceIndex& index, const replay::Findings* findings);

    void place(const replay::ResourceFacts& buffer);
    void remove(const replay::ResourceFacts& buffer);
    void free(const replay::AllocationFacts& memory);
    /// Null if the address is in no live buffer.
    const replay::ResourceFacts* bufferAt(uint64_t address, replay::Edge edge = replay::Edge::Start);

    /// `variable` stands for those bytes from now on. Returns where they lie in memory already.
    std::vector<std::pair<ObjectId, uint64_t>> define(Bytes descriptor, const std::string& variable);
    /// Returns the bytes that must be written: those of the record, and all of each reference that it touches.
    RangeSet take(const MemoryRecord& record);
    [[nodiscard]] Bytes bytesOf(ObjectId memory) const { return host_.of(memory); }
    [[nodiscard]] const References& in(ObjectId memory) { return held_[memory]; }
    /// In each of payloadsOf(call).
    std::vector<References> inPayloads(const DecodedCall& call, uint64_t number);

private:
    void hold(References& held, uint64_t offset, const Reference& reference);
    /// Returns the range of those that it overlaps, with itself.
    Range release(References& held, Range range);
    void findDescriptors(Bytes bytes, uint64_t origin, const RangeSet* places,
                         const std::function<void(uint64_t, const Reference&)>& visit) const;
    void checkDeviceWords(MemoryRecord record) const;

    const replay::TraceIndex& index_;
    bool patches_;
    /// Of all devices, by the number of their record or call.
    std::multimap<uint64_t, replay::MemoryFinding> inMemory_;
    std::multimap<uint64_t, replay::CallFinding> inCalls_;
    /// The words that a half of an address may be.
    RangeSet halves_;
    replay::LiveBuffers live_;
    std::set<const replay::ResourceFacts*> alive_;
    replay::HostBytes host_{index_};
    std::unordered_map<ObjectId, References> held_;
    /// How many of those have each address, by the buffer that they lead to.
    std::map<std::pair<uint64_t, const replay::ResourceFacts*>, uint64_t> pointers_;
    replay::DescriptorDictionary dictionary_;
    std::set<std::string> defined_;
    std::optional<replay::DescriptorPlaces> places_;
    uint64_t records_ = 0;
};

}  // namespace bda::exporting
