// --trim: follows a replay up to a range, takes a snapshot there, and copies the range behind it.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/trimming/range_checks.hpp"

namespace bda::replay {

struct TrimRange {
    /// Throws a Failure unless the options name one range, which begins within the trace.
    TrimRange(const Options& options, const TraceIndex& traceIndex);

    snapshot::Counting unit;
    uint64_t first = 0;
    /// UINT64_MAX if it reaches the end of the trace.
    uint64_t last = 0;
};

class Trimmer : public Observer {
public:
    /// Writes a trace that is yet to be pruned. With `blocks` it also plays the range and takes checks of it,
    /// whose blocks it adds there.
    Trimmer(const TraceIndex& traceIndex, TrimRange range, TraceWriter::Output output,
            std::unordered_set<uint64_t>* blocks, ProofStage& stage);

    /// A RecordTap.
    bool take(Playback& playback, TraceReader& reader, const Record& record);

    void traceEnds(uint64_t) override;
    void deviceEnds(Device& device, Closing) override { stateTracker_.forgetDevice(device.facts.id); }
    /// Throws a Failure unless all is written.
    void replayEnds(const Position&) override;

private:
    [[nodiscard]] bool mayCutBefore(const TraceReader& reader, const Record& record) const;
    bool settle(Playback& playback);
    void follow(Playback& playback, const TraceReader& reader, const Record& record);
    void keepInputs(Playback& playback);
    void writeSnapshot(Playback& playback, const TraceReader& reader);
    /// False if the range has ended before it.
    bool copy(const TraceReader& reader, const Record& record);
    void appendCheck(const ByteWriter& event);

    const TraceIndex& traceIndex_;
    TrimRange range_;
    TraceWriter writer_;
    std::unordered_set<uint64_t>* blocks_;
    ProofStage& stage_;
    snapshot::StateTracker stateTracker_;
    std::optional<RangeChecks> checks_;
    DecodedCall call_;
    ByteWriter out_;
    /// The submits so far on each device, and then on the device of each allocation.
    std::map<ObjectId, uint64_t> submits_;
    /// Whether the records so far end with a call, and with what tells of its results.
    bool afterCall_ = true;
    bool hasWaited_ = false;
    bool inRange_ = false;
    bool rangeEnded_ = false;
    uint64_t thread_ = 0;
};

}  // namespace bda::replay
