// Takes the checks of --checks on one device: hashes of presented images, of what the device has written when
// the host can first read it, and of buffers and images when their life ends. docs/verifying.md has the whole
// picture. Without --checks it only keeps the device fit for a snapshot.
#pragma once

#include "capture-layer/checks/frame_checks.hpp"
#include "capture-layer/checks/interim_schedule.hpp"

namespace bda::capture {

class Checker : public MemoryObserver {
public:
    Checker(Device& device, const VkDeviceCreateInfo& info);

    /// Does what is needed before and after a call. `proceed` forwards and records it.
    void around(Call& call, void (*proceed)(Call&));

    /// Hides the usage that reading its image needs, where the program could notice that. Changes the chain.
    void adaptView(VkImageViewCreateInfo& view, Arena& arena);

    Lockstep& lockstep() { return lockstep_; }
    FrameChecks& frames() { return frames_; }

    /// For the end of the program: checks all that is alive, unless the device has been destroyed.
    void checkSurvivors() noexcept;
    /// With the lockstep's turn.
    void rangeBegins();
    /// Checks the buffers, and those of `readable` images that the range may have written.
    void rangeEnds(const std::function<bool(ObjectId)>& readable);
    /// Rises for as long as those make progress.
    [[nodiscard]] uint64_t reads() const { return reads_; }
    /// From now on it leaves the driver alone, and no call waits for its turn.
    void giveUp() { givenUp_ = true; }

    void hostWrote(ObjectId memory, Range bytes) override;
    void deviceWrote(ObjectId memory, Bytes all, const RangeSet& ranges) override;
    void missed(ObjectId memory, uint64_t size, fb::Standing reason) override;

private:
    struct Step;

    static const CallTable<Step>& table();
    /// These need the lockstep's turn.
    void end(Contents::Resource* resource);
    void checkImage(const Contents::Resource& image);
    void checkPart(fb::CheckKind kind, ObjectId image, const ImageSource& part, fb::Standing standing);
    void checkBuffer(const Contents::Resource& buffer, fb::CheckKind kind = fb::CheckKind::EndOfLife);
    /// False if it needs no check while it lives.
    bool checkInterim(const Contents::Resource& buffer);
    void checkInTurn();
    [[nodiscard]] std::vector<Contents::Resource*> placedResources();

    void checkHostRead(const VkCopyImageToMemoryInfoEXT& info);
    void abandon(const std::exception& error) const;
    [[nodiscard]] bool isRecording() const { return Recorder::Pause(device_.session.recorder).isWriting(); }
    void write(const ByteWriter& event) const { device_.session.recorder.write(event.bytes()); }

    Device& device_;
    bool imageless_;
    Lockstep lockstep_;
    SharedContents contents_;
    FrameChecks frames_{lockstep_, contents_};
    std::atomic<uint64_t> reads_ = 0;
    std::atomic<uint64_t> submitsSinceCompile_ = 0;
    std::atomic<bool> givenUp_ = false;
    // These need the lockstep's turn.
    std::set<VkDeviceMemory> uncleared_;
    InterimSchedule interim_;
    bool deviceIsGone_ = false;
};

}  // namespace bda::capture
