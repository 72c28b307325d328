#include "replayer/playback/objects/played_call.hpp"

#include "replayer/playback/device/address_refused.hpp"

namespace bda::replay {

void PlayedCall::resolve() {
    if (std::exchange(resolved_, true)) return;
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Output) continue;
        // A field that Vulkan ignores may name an object that has just ended.
        const Object* object = objects.find(slot.id);
        if (object != nullptr && (object->type != slot.type || object->device != device_)) {
            failDamaged(fmt::format("{} is given object {}, which is of another kind or device", call.name,
                                    raw(slot.id)));
        }
        store(slot.where, object != nullptr ? object->handle : 0);
    }
}

void PlayedCall::invoke() {
    const PFN_vkVoidFunction function = functionOf(device_->vk, call.command);
    if (function == nullptr) [[unlikely]] {
        if (std::string_view(call.name).find("DebugUtils") != std::string_view::npos) return;
        fail(ExitCode::Unsupported, "{} lacks {}", device_->gpu.name(), call.name);
    }
    const CommandInfo& info = call.info();
    info.invoke(function, call.arguments);
    if (info.returnsResult) device_->checkPlacement(call.result(), call.name);
}

[[gnu::flatten]] void PlayedCall::forward() {
    resolve();
    invoke();
    if (call.info().role != Role::Recording) keepObjects();
}

[[gnu::noinline]] void PlayedCall::keepObjects() {
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Destroyed) objects.remove(slot.id);
        if (slot.use != HandleUse::Output || load<uint64_t>(slot.where) == 0) continue;
        Object created{.handle = load<uint64_t>(slot.where),
                       .type = slot.type,
                       .needsDestroying = true,
                       .device = device_};
        if (slot.id != ObjectId::Null) {
            objects.add(slot.id, std::move(created));
        } else {
            destroyObject(created);  // a part of a batch that failed in the capture
        }
    }
}

void PlayedCall::adopt(ObjectId id, VkObjectType type, uint64_t handle,
                       std::unique_ptr<ObjectState> state) const {
    objects.add(id, {.handle = handle, .type = type, .device = device_, .state = std::move(state)});
}

void PlayedCall::attach(ObjectId id, std::unique_ptr<ObjectState> state) const {
    if (Object* object = objects.find(id)) object->state = std::move(state);
}

}  // namespace bda::replay
