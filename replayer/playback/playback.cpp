#include "replayer/playback/playback.hpp"

#include "common/log.hpp"
#include "replayer/playback/states.hpp"

namespace bda::replay {

void Playback::closeDevice(ObjectId id, bool orderly) {
    Device& device = *devices.at(id);
    const std::vector<ObjectId> left = objects.ownedBy(device);
    try {
        const Clock::Scope waiting(clock, Activity::Waiting);
        if (!device.scheduler.finish() && orderly)
            note("some submitted work still waited for a signal when the replay ended");
    } catch (const Failure&) {
        if (orderly) throw;
    }
    const Clock::Scope ending(clock, Activity::Startup);
    if (orderly) {
        for (const ObjectId object : left) {
            if (auto* resource = objects.stateOf<ResourceState>(object)) retire(*this, device, *resource);
        }
    }
    observers.deviceEnds(device, orderly);
    // Memory goes last: a resource may be older than its memory.
    for (const bool memory : {false, true}) {
        for (const ObjectId child : left) {
            const Object* object = objects.find(child);
            if (object == nullptr || (object->type == VK_OBJECT_TYPE_DEVICE_MEMORY) != memory) continue;
            if (object->needsDestroying) destroyObject(*object);
            objects.remove(child);
        }
    }
    devices.erase(id);
}

void Step::resolve() {
    if (std::exchange(resolved_, true)) return;
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Output) continue;
        // A field that Vulkan ignores may name an object that has just ended.
        const Object* object = playback.objects.find(slot.id);
        if (object != nullptr && (object->type != slot.type || object->device != device_)) {
            failDamaged(fmt::format("{} is given object {}, which is of another kind or device", call.name,
                                    raw(slot.id)));
        }
        store(slot.where, object != nullptr ? object->handle : 0);
    }
}

void Step::invoke() {
    const PFN_vkVoidFunction function = functionOf(device_->vk, call.command);
    if (function == nullptr) [[unlikely]] {
        if (std::string_view(call.name).find("DebugUtils") != std::string_view::npos) return;
        fail(ExitCode::Unsupported, "{} lacks {}", device_->gpu.name(), call.name);
    }
    const CommandInfo& info = call.info();
    info.invoke(function, call.arguments);
    if (info.returnsResult) checkPlacement(call.result(), call.name);
}

void Step::forward() {
    resolve();
    invoke();
    if (call.info().role == Role::Recording) return;
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Destroyed) playback.objects.remove(slot.id);
        if (slot.use != HandleUse::Output || load<uint64_t>(slot.where) == 0) continue;
        Object created{load<uint64_t>(slot.where), slot.type, true, device_};
        if (slot.id != ObjectId::Null) {
            playback.objects.add(slot.id, std::move(created));
        } else {
            destroyObject(created);  // a part of a batch that failed in the capture
        }
    }
}

void Step::adopt(ObjectId id, VkObjectType type, uint64_t handle, std::unique_ptr<ObjectState> state) const {
    playback.objects.add(id, {handle, type, false, device_, std::move(state)});
}

void Step::attach(ObjectId id, std::unique_ptr<ObjectState> state) const {
    if (Object* object = playback.objects.find(id)) object->state = std::move(state);
}

}  // namespace bda::replay
