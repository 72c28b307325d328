#include "capture-layer/dispatch/fast_path.hpp"

#include "capture-layer/dispatch/intercept.hpp"
#include "capture-layer/state-tracking/state_trackers.hpp"
#include "format/calls/fast_path_coders.hpp"

namespace bda::capture {
namespace {

struct KnownObjects {
    [[nodiscard, gnu::always_inline]] ObjectId identify(VkObjectType type, uint64_t named) const {
        if (type == VK_OBJECT_TYPE_COMMAND_BUFFER && named == raw(handle)) return recording.id;
        const Object* object =
            Recordings::findObject(ObjectRegistry::keyOf(recording.deviceNumber, type, named));
        if (object == nullptr) [[unlikely]]
            return ObjectId::Null;
        // Fall back to intercept(), which notes that the command may write a host-visible image.
        const bool mayWrite = type == VK_OBJECT_TYPE_IMAGE && object->state &&
                              static_cast<const ImageState*>(object->state.get())->target.matters();
        return mayWrite ? ObjectId::Null : object->id;
    }

    VkCommandBuffer handle;
    const Recording& recording;
};

[[gnu::noinline]] void track(const Recording& recording, uint32_t name, void* arguments) {
    SignalGuard& signalGuard = SignalGuard::ofThread();
    if (signalGuard.holdsLock()) return;
    const SignalGuard::CallScope scope(signalGuard);
    Call call(name, arguments, recording.device, recording.device->session, signalGuard);
    call.markDone(*recording.commands);
    try {
        recording.fastPaths[name].trackState(call, arguments);
    } catch (const std::exception& error) {
        call.abandon(error);
    }
}

template <class Args, uint32_t Name, class Function>
struct FastPath;

template <class Args, uint32_t Name, class... Values>
struct FastPath<Args, Name, void(VKAPI_PTR*)(VkCommandBuffer, Values...)> {
    [[gnu::noinline, gnu::cold]] static void decline(VkCommandBuffer handle, Values... values) {
        Args arguments{handle, values...};
        intercept(Name, &arguments);
    }

    [[gnu::flatten]] static void VKAPI_CALL enter(VkCommandBuffer handle, Values... values) {
        const Recording* recording = Recordings::find(handle);
        if (recording == nullptr) return decline(handle, values...);
        const auto next = reinterpret_cast<decltype(&enter)>(recording->fastPaths[Name].next);
        const auto encode = [&](MutableBytes room) {
            const Args arguments{handle, values...};
            return fast_path::Encoder<KnownObjects>::encode<Args>(&arguments, room, {handle, *recording});
        };
        if (next == nullptr || !recording->state->stream.appendInPlace(callTag(Name), encode))
            return decline(handle, values...);
        if (recording->fastPaths[Name].trackState == nullptr) return next(handle, values...);
        Args arguments{handle, values...};
        next(handle, values...);
        track(*recording, Name, &arguments);
    }
};

}  // namespace

PFN_vkVoidFunction fastPathEntryPoint(uint32_t name) {
    PFN_vkVoidFunction found = nullptr;
    fast_path::forEachName([&]<class Args, uint32_t Name, class Function>() {
        if (name == Name) found = reinterpret_cast<PFN_vkVoidFunction>(&FastPath<Args, Name, Function>::enter);
    });
    return found;
}

}  // namespace bda::capture
