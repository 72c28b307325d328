// A check that a replay has failed, and its description for the user. It outlives the play that found it.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"
#include "replayer/playback/position.hpp"

namespace bda::replay {

/// The resource by which a user knows some of the checked bytes.
struct CheckSubject {
    std::string name;
    /// The resource's range within the checked bytes.
    Range bytes{0, UINT64_MAX};
    ObjectId id{};
};

/// The object that a check covers, and the check's position in the trace.
struct CheckLocation {
    /// `name` is the one that an image has at that point, if any.
    CheckLocation(const TraceIndex& trace, ObjectId object, std::string name, const Position& position)
        : traceIndex(&trace),
          id(object),
          imageName(std::move(name)),
          call(position.call),
          submit(position.submit),
          frame(position.frame) {}

    void describeBy(const fb::Check& check);
    [[nodiscard]] CheckSubject subjectAt(uint64_t offset) const;
    /// A sentence that says that these bytes differ.
    [[nodiscard]] std::string describe(const RangeSet& differing) const;

    const TraceIndex* traceIndex;
    ObjectId id;
    std::string imageName;
    uint64_t call;
    uint64_t submit;
    uint64_t frame;
    fb::CheckKind kind{};
    /// True for a buffer that outlives the trace, whose check then counts as an end-of-life check.
    bool livesOn = false;
    uint64_t rowSize = 0;
    /// Such as: , level 2 of layer 0.
    std::string part;
};

struct DifferingBlock {
    Range bytes;
    /// A hash of the block on replay, for comparing one replay with another.
    uint64_t digest = 0;
    /// It may hold undefined bytes. It is a fault unless experiments show that it does.
    bool suspect = false;
};

struct Difference {
    enum class Weight : uint8_t { CloseEnough, NotJudged, Failure };

    /// The check's number, from 1. It is 0 for the full-size last frame, which has no blocks either.
    uint64_t check = 0;
    CheckLocation location;
    std::vector<DifferingBlock> blocks;
    std::string remark;
    Weight weight{};
};

}  // namespace bda::replay
