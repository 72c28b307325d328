// What looks at a replay without changing its results: screenshots, the window, dumps, checks and timing.
#pragma once

#include "replayer/playback/device_replay.hpp"
#include "replayer/playback/experiment.hpp"
#include "replayer/playback/position.hpp"

namespace bda::replay {

enum class Closing : uint8_t { Orderly, AfterFailure };

/// An image that ends a frame.
struct Frame {
    uint64_t number;
    uint32_t part;  // from 0, among the images of one present
    VkFormat format;
    VkExtent2D extent;
    /// Its texels in rows without padding. The first use copies them from the device.
    std::function<Bytes()> texels;
    Device& device;
    /// The image is ready once the work of this queue so far is done.
    Queue queue;
    const ImageSource& source;
};

/// For VK_EXT_frame_boundary. `image` may be null.
inline VkFrameBoundaryEXT frameBoundary(uint64_t number, const VkImage* image) {
    return {structureType<VkFrameBoundaryEXT>, nullptr, VK_FRAME_BOUNDARY_FRAME_END_BIT_EXT, number,
            image != nullptr ? 1U : 0U,        image};
}

/// The work up to a fence, a timeline value, a queue's last submit or a frame's end; with none of these, all.
struct Awaited {
    VkFence fence = VK_NULL_HANDLE;
    VkSemaphore semaphore = VK_NULL_HANDLE;
    uint64_t value = 0;
    VkQueue queue = VK_NULL_HANDLE;
    uint64_t frame = 0;
};

/// A submit with real handles, which may be added to.
struct Submission {
    Device& device;
    DecodedCall& call;
    Queue queue;
    const Position& position;
    const Objects& objects;
    std::span<const std::string> queueLabels;
};

class Observer {
public:
    Observer() = default;
    Observer(const Observer&) = delete;
    Observer& operator=(const Observer&) = delete;
    virtual ~Observer() = default;

    /// Null unless this play is an Experiment. This is the only method that changes a replay's results.
    [[nodiscard]] virtual const Experiment* experiment() const { return nullptr; }
    /// The object is the one that the check names.
    virtual void checkReached(DeviceReplay&, const Object&, const Position&, const fb::Check&) {}
    virtual void checkLeftOut(const Position&, const fb::LeftOut&) {}
    virtual void lastFrameReached(const fb::LastFrame&) {}
    virtual void bufferPlaced(DeviceReplay&, const ResourceFacts&, ReplayAddress) {}
    /// Before each pass of each play.
    virtual void passBegins() {}
    /// In a timed play, before vkEndCommandBuffer and each vkCmd* call off the fast path. Handles are ids.
    virtual void commandComes(Device&, const Objects&, const DecodedCall&) {}
    virtual void ownWork(Device&, VkCommandBuffer, CommandBufferState&, OwnWork) {}
    virtual void submitBegins(const Submission&) {}
    /// Called in place of submitBegins() for the work that restores a snapshot.
    virtual void snapshotSubmits(const Submission&) {}
    /// With --dump-images: after each record, and before an image is destroyed or loses its memory.
    virtual void recordPlayed(const TraceReader&, const Record&) {}
    virtual void imageEnds(Device&, ObjectId, VkImage) {}
    /// A submit has been sent, or the replay has waited for the device.
    virtual void deviceAnswered() {}
    /// Called during one of the program's waits, once the awaited work is done.
    virtual void awaited(const Device&, const Awaited&) {}
    /// For each picture of a frame, and then once for the frame.
    virtual void frameEnds(const Frame&) {}
    virtual void frameEnded() {}
    /// The buffer is about to be destroyed or to lose its memory. `contents` waits for the device.
    virtual void bufferEnds(const ResourceFacts&, const std::function<std::vector<uint8_t>()>& /*contents*/) {}
    /// The device is idle, and is about to be destroyed.
    virtual void deviceEnds(Device&, Closing) {}
    /// A snapshot has been restored.
    virtual void rangeBegins() {}
    /// Between the passes of a loop. The devices are idle.
    virtual void passEnds() {}
    /// The last record has been played.
    virtual void traceEnds(uint64_t /*lastCall*/) {}
    /// All devices are gone. --verify may go on to further plays, each with a clock of its own.
    virtual void playEnds() {}
    /// Called last, after any verdict of --verify.
    virtual void replayEnds(const Position&) {}
};

/// Passes everything on to each of its members.
class Observers : public Observer {
public:
    void add(std::unique_ptr<Observer> observer) { all_.push_back(std::move(observer)); }

    [[nodiscard]] const Experiment* experiment() const override {
        for (const auto& observer : all_) {
            if (const Experiment* wanted = observer->experiment()) return wanted;
        }
        return nullptr;
    }
    void checkReached(DeviceReplay& device, const Object& object, const Position& position,
                      const fb::Check& check) override {
        each(&Observer::checkReached, device, object, position, check);
    }
    void checkLeftOut(const Position& position, const fb::LeftOut& left) override {
        each(&Observer::checkLeftOut, position, left);
    }
    void lastFrameReached(const fb::LastFrame& last) override { each(&Observer::lastFrameReached, last); }
    void traceEnds(uint64_t lastCall) override { each(&Observer::traceEnds, lastCall); }
    void bufferPlaced(DeviceReplay& device, const ResourceFacts& buffer, ReplayAddress address) override {
        each(&Observer::bufferPlaced, device, buffer, address);
    }
    void passBegins() override { each(&Observer::passBegins); }
    void commandComes(Device& device, const Objects& objects, const DecodedCall& call) override {
        each(&Observer::commandComes, device, objects, call);
    }
    void ownWork(Device& device, VkCommandBuffer commands, CommandBufferState& state, OwnWork edge) override {
        each(&Observer::ownWork, device, commands, state, edge);
    }
    void submitBegins(const Submission& submission) override { each(&Observer::submitBegins, submission); }
    void snapshotSubmits(const Submission& submission) override {
        each(&Observer::snapshotSubmits, submission);
    }
    void recordPlayed(const TraceReader& reader, const Record& record) override {
        each(&Observer::recordPlayed, reader, record);
    }
    void imageEnds(Device& device, ObjectId id, VkImage image) override {
        each(&Observer::imageEnds, device, id, image);
    }
    void deviceAnswered() override { each(&Observer::deviceAnswered); }
    void awaited(const Device& device, const Awaited& work) override { each(&Observer::awaited, device, work); }
    void rangeBegins() override { each(&Observer::rangeBegins); }
    void passEnds() override { each(&Observer::passEnds); }
    void frameEnded() override { each(&Observer::frameEnded); }
    void frameEnds(const Frame& frame) override { each(&Observer::frameEnds, frame); }
    void bufferEnds(const ResourceFacts& buffer,
                    const std::function<std::vector<uint8_t>()>& contents) override {
        each(&Observer::bufferEnds, buffer, contents);
    }
    void deviceEnds(Device& device, Closing closing) override { each(&Observer::deviceEnds, device, closing); }
    void playEnds() override { each(&Observer::playEnds); }
    void replayEnds(const Position& position) override { each(&Observer::replayEnds, position); }

private:
    template <class Method, class... Values>
    void each(Method method, Values&... values) {
        for (const auto& observer : all_) (*observer.*method)(values...);
    }

    std::vector<std::unique_ptr<Observer>> all_;
};

}  // namespace bda::replay
