#include "capture-layer/straight_recording.hpp"

#include "format/calls/straight_coders.hpp"

namespace bda::capture {
namespace {

struct KnownObjects {
    const Recording& recording;

    [[nodiscard, gnu::always_inline]] ObjectId identify(VkObjectType type, uint64_t handle) const {
        if (type == VK_OBJECT_TYPE_COMMAND_BUFFER && handle == raw(recording.handle))
            return recording.commands->id;
        const Object* object = recording.session->objects.find(
            ObjectRegistry::keyOf(recording.device->deviceNumber, type, handle));
        if (object == nullptr) return ObjectId::Null;
        // The general way notes that a command may write an image that the host can see.
        const bool mayWrite = type == VK_OBJECT_TYPE_IMAGE && object->state &&
                              static_cast<const ImageState*>(object->state.get())->target.matters();
        return mayWrite ? ObjectId::Null : object->id;
    }
};

template <class Args>
[[gnu::flatten]] bool recordAs(Tag tag, const void* arguments, const Recording& recording) {
    return recording.stream->appendInPlace(tag, [&](MutableBytes room) {
        return straight::Encoder<KnownObjects>::encode<Args>(arguments, room, {recording});
    }) != 0;
}

constexpr auto recorders = straight::tableOf<StraightRecorder>([]<class Args>() { return &recordAs<Args>; });

}  // namespace

bool Recording::lookUp(VkCommandBuffer wanted) {
    const uint64_t now = ObjectRegistry::era();
    auto* owner = static_cast<Device*>(findDispatcher(dispatchKey(wanted)));
    if (owner == nullptr) return false;
    const Object* found = owner->session.objects.find(
        ObjectRegistry::keyOf(owner->deviceNumber, VK_OBJECT_TYPE_COMMAND_BUFFER, raw(wanted)));
    if (found == nullptr || !found->state) return false;
    // A signal handler may never return here, so this is in no era while it is half written.
    era = 0;
    std::atomic_signal_fence(std::memory_order_seq_cst);
    *this = {wanted,          0,     owner,
             &owner->session, found, &static_cast<CommandBufferState*>(found->state.get())->stream};
    std::atomic_signal_fence(std::memory_order_seq_cst);
    era = now;
    return true;
}

StraightRecorder straightRecorderOf(Command command) {
    return recorders[static_cast<size_t>(command)];
}

}  // namespace bda::capture
