#include "replayer/playback/playback.hpp"

#include "common/base/warnings.hpp"

namespace bda::replay {

void Playback::openDevice(const DeviceFacts& facts) {
    if (devices.contains(facts.id)) failDamaged("it creates a device twice");
    Device::Reading reading = verifies ? Device::Reading::Checks : Device::Reading::Nothing;
    if (options.dumpImages) reading = Device::Reading::Images;
    if (!options.trim.empty() || options.inSteps) reading = Device::Reading::Snapshot;
    if (const Experiment* experiment = observers.experiment(); experiment != nullptr && experiment->pattern)
        reading = Device::Reading::Patterns;
    const DeviceReplay::Shared shared{
        traceIndex, uses, instance, strategies, objects, additions, firstRelease, options.dumpBuffers, reading};
    auto created = std::make_unique<DeviceReplay>(shared, facts, instance.choose(options.gpu, facts.gpu()));
    Device& device = (devices[facts.id] = std::move(created))->device();
    objects.add(facts.id, {.handle = raw(device.handle), .type = VK_OBJECT_TYPE_DEVICE, .device = &device});
}

void Playback::retire(DeviceReplay& device, ResourceState& resource) {
    if (!std::exchange(resource.placed, false)) return;
    // The memory behind a sparse buffer may be gone already.
    if (!resource.facts.isImage && !resource.facts.piecewise)
        observers.bufferEnds(resource.facts, [&] { return contentsOf(device.device(), resource); });
    if (resource.facts.isImage && !resource.facts.piecewise)
        observers.imageEnds(device.device(), resource.facts.id, std::bit_cast<VkImage>(resource.handle));
    device.unplace(resource);
}

void Playback::closeDevice(ObjectId id, Closing closing) {
    const bool orderly = closing == Closing::Orderly;
    Device& device = devices.at(id)->device();
    const std::vector<ObjectId> left = objects.ownedBy(device);
    orderly ? device.finishUploads() : device.dropUploads();
    try {
        const Clock::Scope waiting(clock, Activity::Waiting);
        if (!device.scheduler.finish() && orderly)
            warn("some submitted work still waited for a signal when the replay ended");
    } catch (const Failure&) {
        if (orderly) throw;
    }
    if (!orderly) devices.at(id)->explainLoss();
    const Clock::Scope ending(clock, Activity::Startup);
    if (orderly) {
        for (const ObjectId object : left) {
            if (auto* resource = objects.stateOf<ResourceState>(object)) retire(*devices.at(id), *resource);
            if (objects.stateOf<SwapchainImageState>(object) != nullptr)
                observers.imageEnds(device, object, std::bit_cast<VkImage>(objects.find(object)->handle));
        }
    }
    observers.deviceEnds(device, closing);
    destroy(left);
    devices.erase(id);
}

bool Playback::settles(std::chrono::nanoseconds patience) {
    return std::ranges::all_of(devices, [&](const auto& one) {
        one.second->device().finishUploads();
        return one.second->device().scheduler.settles(patience);
    });
}

bool Playback::outlivesPass(ObjectId id) const {
    if (objects.find(id) == nullptr) return false;
    const Object& object = *objects.find(id);
    constexpr std::array constant{VK_OBJECT_TYPE_PIPELINE,
                                  VK_OBJECT_TYPE_PIPELINE_LAYOUT,
                                  VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT,
                                  VK_OBJECT_TYPE_SHADER_MODULE,
                                  VK_OBJECT_TYPE_RENDER_PASS,
                                  VK_OBJECT_TYPE_SAMPLER,
                                  VK_OBJECT_TYPE_SAMPLER_YCBCR_CONVERSION};
    return object.type == VK_OBJECT_TYPE_DEVICE || kept.has(id) ||
           (std::ranges::count(constant, object.type) != 0 && replayOf(object).reusesPipelines());
}

void Playback::rewind() {
    for (const auto& [id, replay] : devices) {
        const Clock::Scope waiting(clock, Activity::Waiting);
        replay->device().finishUploads();
        replay->device().scheduler.finish();
    }
    observers.passEnds();
    const Clock::Scope ending(clock, Activity::Startup);
    for (const auto& [id, replay] : devices) {
        std::vector<ObjectId> doomed = objects.ownedBy(replay->device());
        std::erase_if(doomed, [&](ObjectId object) { return outlivesPass(object); });
        for (const ObjectId object : doomed) {
            auto* resource = objects.stateOf<ResourceState>(object);
            if (resource != nullptr && resource->placed) replay->unplace(*resource);
        }
        destroy(doomed);
        replay->rewind();
    }
    kept.clearChangedBytes(objects);
    queueLabels.clear();
    imageNames = {};
    position = {.hasFrames = position.hasFrames};
}

void Playback::destroy(const std::vector<ObjectId>& doomed) {
    // Memory goes last: a resource may be older than its memory.
    for (const bool memory : {false, true}) {
        for (const ObjectId child : doomed) {
            const Object* object = objects.find(child);
            if (object == nullptr || (object->type == VK_OBJECT_TYPE_DEVICE_MEMORY) != memory) continue;
            if (object->needsDestroying) destroyObject(*object);
            objects.remove(child);
        }
    }
}

}  // namespace bda::replay
