// The checks that --trim takes from its own replay of the range: of each frame, and of all that the range has
// written, when that is destroyed or the range ends.
#pragma once

#include "common/checks/check_events.hpp"
#include "common/snapshot/state_tracker.hpp"
#include "replayer/playback/trimming/replay_contents.hpp"

namespace bda::replay {

class RangeChecks {
public:
    using Emit = std::function<void(const ByteWriter& event)>;

    /// At the start of the range. `tracker` goes on following the records.
    RangeChecks(Playback& playback, snapshot::StateTracker& tracker, Emit emit)
        : playback_(playback), tracker_(tracker), uses_(tracker.followRange()), emit_(std::move(emit)) {}

    /// Before the call is played or tracked.
    void beforeCall(const DecodedCall& call);
    /// The capture's own last frame makes this one's needless.
    void skipLastFrame() { lastFrame_.reset(); }
    void rangeEnds();

private:
    using Resources = std::vector<Contents::Resource*>;

    /// Whether all work has finished, so that it is safe to read.
    bool settle();
    void checkFrame(ObjectId id);
    void check(Resources resources);
    [[nodiscard]] std::vector<fb::Piece> writtenPiecesOf(const Contents::Resource& buffer) const;
    [[nodiscard]] bool isWritten(const Contents::Resource& resource) const;
    void checkImage(const Contents::Resource& image, Device& device, TransferBatch& batch);

    Playback& playback_;
    snapshot::StateTracker& tracker_;
    const snapshot::RangeUses& uses_;
    Emit emit_;
    ReplayContents source_{playback_};
    std::optional<Picture> lastFrame_;
    /// The images that the range has presented.
    std::set<ObjectId> frames_;
    bool hasWaitedInVain_ = false;
};

}  // namespace bda::replay
