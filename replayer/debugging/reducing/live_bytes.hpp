// The bytes of memory that the work which stays can read. Pointers are followed as a conservative garbage
// collector does: any value that equals an address in a buffer keeps all of that buffer.
#pragma once

#include "replayer/analysis/index/host_bytes.hpp"
#include "replayer/debugging/reducing/needed_work.hpp"

namespace bda::debug {

class LiveBytes {
public:
    LiveBytes(const replay::TraceIndex& index, const NeededWork& work);

    /// For each memory record, in order.
    void take(const MemoryRecord& record);
    /// For each call that stays.
    void take(DecodedCall& call);
    void add(ObjectId resource, Range part = {0, UINT64_MAX});
    void addAllAddressed();
    /// Follows the pointers in what has been added.
    void close();

    [[nodiscard]] RangeSet of(ObjectId allocation) const;

    std::unordered_set<ObjectId> resources;

private:
    void reach(uint64_t address) { open_.push_back(address); }

    const replay::TraceIndex& index_;
    RangeSet addresses_;
    replay::HostBytes host_{index_};
    /// By allocation and offset, the addresses that have not been followed yet.
    std::unordered_map<ObjectId, std::multimap<uint64_t, uint64_t>> pointers_;
    /// Those that no pointer has led to yet, by their first address.
    std::multimap<uint64_t, const replay::ResourceFacts*> unreached_;
    uint64_t longest_ = 0;
    std::vector<uint64_t> open_;
    std::unordered_map<ObjectId, RangeSet> bytes_;
};

}  // namespace bda::debug
