// The state of one attempt at replaying a trace, and one call's view of it.
#pragma once

#include "format/schema/call_table.hpp"
#include "replayer/playback/addresses/strategy.hpp"
#include "replayer/playback/objects/objects.hpp"
#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/clock.hpp"
#include "replayer/playback/unknown_origin/attribution.hpp"

namespace bda::replay {

struct Playback {
    const Options& options;
    const Survey& survey;
    const Instance& instance;
    StrategyFactory& strategies;
    Position& position;
    Observers& observers;
    Clock& clock;

    std::map<ObjectId, std::unique_ptr<Device>> devices;
    Objects objects;
    AttributionCounts unknownBytes;
    /// The debug labels that are open on queues.
    std::vector<std::string> queueLabels;
    /// From the event before the call, if there was one.
    std::optional<std::vector<uint32_t>> availableQueries;

    /// Waits for the device, then destroys it with all that the program left.
    void closeDevice(ObjectId id, bool orderly);
    [[nodiscard]] bool readsBuffers() const { return options.dumpBuffers; }
};

class Step {
public:
    Step(Playback& owner, DecodedCall& decoded, Device* target)
        : playback(owner), call(decoded), device_(target) {}

    [[nodiscard]] Device& device() const { return *device_; }

    /// The state of the object that a handle names, before resolve().
    template <class State, class Handle>
    [[nodiscard]] State& state(Handle handle) const {
        return playback.objects.require<State>(idIn(handle));
    }

    /// Replaces the ids of all inputs by real handles, once.
    void resolve();
    /// Calls the driver, and throws if it fails.
    void invoke();
    /// Resolves and invokes, then keeps the objects that were created and forgets those that were destroyed.
    void forward();

    /// For an object that the handler has made itself, and that `state` destroys.
    void adopt(ObjectId id, VkObjectType type, uint64_t handle, std::unique_ptr<ObjectState> state) const;
    /// After forward().
    void attach(ObjectId id, std::unique_ptr<ObjectState> state) const;

    Playback& playback;
    DecodedCall& call;

private:
    Device* device_;
    bool resolved_ = false;
};

/// The commands that need more than Step::forward(). One function for each file in handlers/.
using Handlers = CallTable<Step>;
void addDeviceHandlers(Handlers& handlers);
void addDriverDataHandlers(Handlers& handlers);
void addLabelHandlers(Handlers& handlers);
void addMemoryHandlers(Handlers& handlers);
void addPipelineHandlers(Handlers& handlers);
void addPoolHandlers(Handlers& handlers);
void addQueueHandlers(Handlers& handlers);
void addSwapchainHandlers(Handlers& handlers);
void addWaitHandlers(Handlers& handlers);

/// For commands that replay leaves out.
template <class Args>
void skip(Step&, Args&) {}

}  // namespace bda::replay
