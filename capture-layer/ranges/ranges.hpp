// Recordings that start in the middle: follows the program's state, and decides when each begins and ends.
// docs/trimming.md has the whole picture.
#pragma once

#include "capture-layer/call.hpp"
#include "capture-layer/ranges/hot_key.hpp"
#include "common/snapshot/state_tracker.hpp"

namespace bda::capture {

class Ranges : public StateKeeper {
public:
    Ranges(Recorder& recorder, ObjectRegistry& objects) : recorder_(recorder), objects_(objects) {}

    void track(Bytes records) override;
    /// For a device that takes snapshots.
    void before(Call& call);
    /// For any call but a vkCmd* one.
    void after(Call& call);
    void finish() override;

private:
    void keepInputs(Call& call);
    void addDevice(Call& call);
    void connectTriggerRing();
    void step(bool endsFrame);
    [[nodiscard]] bool isWanted(bool recording, bool endsFrame);
    void begin();
    void giveUp(std::string_view reason);

    Recorder& recorder_;
    ObjectRegistry& objects_;

    // Under the recorder's lock.
    snapshot::StateTracker stateTracker_;
    ByteWriter parts_;
    std::string failure_;

    /// Comes before all other locks.
    GuardedMutex mutex_;
    Settings settings_;
    std::map<ObjectId, Device*> devices_;
    std::optional<Ring> triggerRing_;
    HotKey key_;
    uint32_t pressesTaken_ = 0;
    snapshot::Counting unit_ = snapshot::Counting::Submits;
    bool hasWaited_ = false;
    /// Whether a recording was due and has not begun.
    bool postponed_ = false;
    /// The submits that there had been when it became due.
    uint64_t dueAfter_ = 0;
    /// What `unit_` was when the latest recording began.
    snapshot::Counting firstUnit_ = snapshot::Counting::Submits;
    /// Whether the user has got a file, or the reason why not.
    bool answered_ = false;
};

}  // namespace bda::capture
