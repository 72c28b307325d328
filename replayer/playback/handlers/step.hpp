// What a handler gets: the call, and the replay around it.
#pragma once

#include "format/schema/call_table.hpp"
#include "replayer/playback/objects/played_call.hpp"
#include "replayer/playback/objects/states.hpp"
#include "replayer/playback/playback.hpp"

namespace bda::replay {

/// What the events directly before a call say about it.
struct Preamble {
    OpaqueBlobs opaqueData;
    std::optional<std::vector<uint32_t>> availableQueries;
    std::optional<std::vector<uint32_t>> signalled;
};

class Step : public PlayedCall {
public:
    Step(Playback& owner, DecodedCall& decoded, const Preamble& events, DeviceReplay* target)
        : PlayedCall(decoded, owner.position.call, owner.objects,
                     target != nullptr ? &target->device() : nullptr),
          playback(owner),
          preamble(events),
          replay_(target) {}

    [[nodiscard]] DeviceReplay& replay() const { return *replay_; }

    Playback& playback;
    const Preamble& preamble;

private:
    DeviceReplay* replay_;
};

/// The commands that need more than Step::forward(). One function for each file in handlers/.
using Handlers = CallTable<Step>;
void addCommandBufferHandlers(Handlers& handlers);
void addDescriptorPoolHandlers(Handlers& handlers);
void addDeviceHandlers(Handlers& handlers);
void addDriverDataHandlers(Handlers& handlers);
void addLabelHandlers(Handlers& handlers);
void addMemoryHandlers(Handlers& handlers);
void addPipelineHandlers(Handlers& handlers);
void addQueueHandlers(Handlers& handlers);
void addSwapchainHandlers(Handlers& handlers);
void addWaitHandlers(Handlers& handlers);

/// Swapchains and the objects of an instance have no counterpart that the driver knows.
inline bool hasOnlyRealHandles(const DecodedCall& call) {
    return std::ranges::all_of(call.handles, [](const HandleSlot& slot) {
        const ObjectTypeInfo* type = findObjectType(slot.type);
        return type != nullptr && type->deviceLevel && slot.type != VK_OBJECT_TYPE_SWAPCHAIN_KHR;
    });
}

/// For commands that replay leaves out.
template <class Args>
void skip(Step&, Args&) {}

}  // namespace bda::replay
