// Takes the checks of --checks on one device: hashes of presented images, of what the device has written when
// the host can first read it, and of buffers and images when their life ends. docs/verifying.md has the whole
// picture. Without --checks it only keeps the device fit for a snapshot.
#pragma once

#include "capture-layer/checks/frame_checks.hpp"

namespace bda::capture {

class Checker : public MemoryWitness {
public:
    Checker(Device& device, const VkDeviceCreateInfo& info);

    /// Does what is needed before and after a call. `proceed` forwards and records it.
    void around(Call& call, void (*proceed)(Call&));
    /// Whether around() does more than proceed.
    static bool follows(Command command);

    /// Hides the usage that reading its image needs, where the program could notice that. Changes the chain.
    void adaptView(VkImageViewCreateInfo& view, Arena& arena);

    Lockstep& lockstep() { return lockstep_; }

    void hostWrote(ObjectId memory, Range bytes) override;
    void deviceWrote(ObjectId memory, Bytes all, const RangeSet& ranges) override;
    void missed(ObjectId memory, uint64_t size, fb::Standing reason) override;

private:
    struct Step;

    static const CallTable<Step>& table();
    /// These need the lockstep's turn.
    void end(Contents::Resource* resource);
    void checkImage(const Contents::Resource& image);
    void checkBuffer(const Contents::Resource& buffer);
    void write(const ByteWriter& event) const { device_.session.recorder.write(event.bytes()); }

    Device& device_;
    bool imageless_;
    Lockstep lockstep_;
    SharedContents contents_;
    FrameChecks frames_{lockstep_, contents_};
    /// Needs the lockstep's turn.
    std::set<VkDeviceMemory> uncleared_;
};

}  // namespace bda::capture
