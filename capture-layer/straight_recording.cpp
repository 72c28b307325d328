#include "capture-layer/straight_recording.hpp"

#include "capture-layer/followers/followers.hpp"
#include "capture-layer/intercept.hpp"
#include "format/calls/straight_coders.hpp"

namespace bda::capture {
namespace {

/// What it takes to record into one command buffer. A thread mostly makes many calls on the same one in a row,
/// and so looks this up once.
struct Recording {
    /// Null if the command buffer is not known, or is another process's. It lasts until the thread's next use
    /// of this.
    [[gnu::always_inline]] static const Recording* of(VkCommandBuffer handle) {
        constinit thread_local Recording last;
        // Or the compiler would ask the dynamic linker for the address again at each use.
        Recording* own = &last;
        asm("" : "+r"(own));
        if (own->handle == handle && own->era == ObjectRegistry::era()) [[likely]]
            return own;
        return own->lookUp(handle) ? own : nullptr;
    }

    [[gnu::noinline]] bool lookUp(VkCommandBuffer wanted) {
        const uint64_t now = ObjectRegistry::era();
        auto* owner = static_cast<Device*>(findDispatcher(dispatchKey(wanted)));
        if (owner == nullptr || owner->session.inherited) return false;
        const Object* found = owner->session.objects.find(
            ObjectRegistry::keyOf(owner->deviceNumber, VK_OBJECT_TYPE_COMMAND_BUFFER, raw(wanted)));
        if (found == nullptr || !found->state) return false;
        // A signal handler may never return here, so this is in no era while it is half written.
        era = 0;
        std::atomic_signal_fence(std::memory_order_seq_cst);
        *this = {.handle = wanted,
                 .shield = &Shield::ofThread(),
                 .device = owner,
                 .commands = found,
                 .state = static_cast<CommandBufferState*>(found->state.get()),
                 .ways = shortWays(owner->checker != nullptr),
                 .nextByName = owner->nextByName.data(),
                 .objects = owner->session.objects.finder(),
                 .id = found->id,
                 .deviceNumber = owner->deviceNumber};
        std::atomic_signal_fence(std::memory_order_seq_cst);
        era = now;
        return true;
    }

    VkCommandBuffer handle = VK_NULL_HANDLE;
    uint64_t era = 0;
    Shield* shield = nullptr;
    Device* device = nullptr;
    const Object* commands = nullptr;
    CommandBufferState* state = nullptr;
    const ShortWay* ways = nullptr;
    // Copies. The driver's next lock waits for each load that leads to another.
    const PFN_vkVoidFunction* nextByName = nullptr;
    HandleMap<Object>::Finder objects;
    ObjectId id{};
    uint32_t deviceNumber = 0;
};

struct KnownObjects {
    [[nodiscard, gnu::always_inline]] ObjectId identify(VkObjectType type, uint64_t named) const {
        if (type == VK_OBJECT_TYPE_COMMAND_BUFFER && named == raw(handle)) return recording.id;
        const Object* object = last =
            recording.objects.find(ObjectRegistry::keyOf(recording.deviceNumber, type, named));
        if (object == nullptr) [[unlikely]]
            return ObjectId::Null;
        // The general way notes that a command may write an image that the host can see.
        const bool mayWrite = type == VK_OBJECT_TYPE_IMAGE && object->state &&
                              static_cast<const ImageState*>(object->state.get())->target.matters();
        return mayWrite ? ObjectId::Null : object->id;
    }

    VkCommandBuffer handle;
    const Recording& recording;
    const Object*& last;
};

/// Does what the call's follower would, where that takes just a few stores. `named` is the last object among
/// the arguments, if any. False if it has done nothing.
template <class Args>
bool followAtOnce(const Args& a, const Object* named, CommandWrites& writes) {
    if constexpr (std::is_same_v<Args, args::vkCmdBindPipeline>) {
        const auto* state = named != nullptr ? static_cast<const PipelineState*>(named->state.get()) : nullptr;
        const std::optional<BindPoint> point = bindPointOf(a.pipelineBindPoint);
        if (state == nullptr || state->stores == nullptr || !point || writes.hasShaderObjects(*point))
            [[unlikely]]
            return false;
        writes.bindPipeline(*point, state->stores);
        return true;
    }
    return false;
}

/// What follows a call once it has gone down. It is a copy, since a callback of the program's may record
/// elsewhere while the call is in the driver.
struct Sequel {
    Sequel(const Recording& recording, uint32_t name)
        : shield(*recording.shield),
          device(*recording.device),
          commands(*recording.commands),
          way(recording.ways[name]) {}

    [[gnu::noinline]] void follow(uint32_t name, void* arguments) const {
        const Shield::Visit visit(shield);
        Call call(name, arguments, &device, device.session, shield);
        call.markDone(commands);
        try {
            way.follower(call, arguments);
        } catch (const std::exception& error) {
            call.abandon(error);
        }
    }

    Shield& shield;
    Device& device;
    const Object& commands;
    const ShortWay& way;
};

template <class Args, uint32_t Name, class Function>
struct Straight;

template <class Args, uint32_t Name, class... Values>
struct Straight<Args, Name, void(VKAPI_PTR*)(VkCommandBuffer, Values...)> {
    [[gnu::noinline, gnu::cold]] static void decline(VkCommandBuffer handle, Values... values) {
        Args arguments{handle, values...};
        intercept(Name, &arguments);
    }

    [[gnu::flatten]] static void VKAPI_CALL enter(VkCommandBuffer handle, Values... values) {
        const Recording* recording = Recording::of(handle);
        if (recording == nullptr || !recording->ways[Name].open || !recording->shield->isAtRest())
            return decline(handle, values...);
        const auto next = reinterpret_cast<decltype(&enter)>(recording->nextByName[Name]);
        const Object* named = nullptr;
        const auto encode = [&](MutableBytes room) {
            const Args arguments{handle, values...};
            return straight::Encoder<KnownObjects>::encode<Args>(&arguments, room, {handle, *recording, named});
        };
        if (next == nullptr || !recording->state->stream.appendInPlace(callTag(Name), encode))
            return decline(handle, values...);
        if (followAtOnce(Args{handle, values...}, named, *recording->state->writes) ||
            recording->ways[Name].follower == nullptr)
            return next(handle, values...);
        const Sequel sequel(*recording, Name);
        Args arguments{handle, values...};
        next(handle, values...);
        sequel.follow(Name, &arguments);
    }
};

}  // namespace

PFN_vkVoidFunction straightEntryPoint(uint32_t name) {
    PFN_vkVoidFunction found = nullptr;
    straight::forEachName([&]<class Args, uint32_t Name, class Function>() {
        if (name == Name) found = reinterpret_cast<PFN_vkVoidFunction>(&Straight<Args, Name, Function>::enter);
    });
    return found;
}

}  // namespace bda::capture
