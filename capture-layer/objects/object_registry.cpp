#include "capture-layer/objects/object_registry.hpp"

#include "format/schema/schema.hpp"

namespace bda::capture {
namespace {

VkObjectType typeOf(HandleKey key) {
    return static_cast<VkObjectType>(static_cast<uint32_t>(key.scope));
}

}  // namespace

bool ObjectRegistry::belongsToDevice(VkObjectType type) {
    const ObjectTypeInfo* info = findObjectType(type);
    return info != nullptr && info->deviceLevel && type != VK_OBJECT_TYPE_DEVICE;
}

ObjectId ObjectRegistry::insert(HandleKey key, ObjectId id) {
    objects_.insert(key, {id});
    const VkObjectType type = typeOf(key);
    if (type == VK_OBJECT_TYPE_BUFFER || type == VK_OBJECT_TYPE_IMAGE || type == VK_OBJECT_TYPE_DEVICE_MEMORY ||
        type == VK_OBJECT_TYPE_QUERY_POOL)
        resources_[id] = key.handle;
    return id;
}

ObjectId ObjectRegistry::create(HandleKey key, ObjectId id) {
    const std::scoped_lock lock(mutex_);
    Object* present = objects_.find(key);
    return present != nullptr ? present->duplicates.emplace_back(id) : insert(key, id);
}

ObjectId ObjectRegistry::findOrCreate(HandleKey key) {
    const std::scoped_lock lock(mutex_);
    const Object* present = objects_.find(key);
    return present != nullptr ? present->id : insert(key, reserveIds(1));
}

uint64_t ObjectRegistry::handleOf(ObjectId id) {
    const std::scoped_lock lock(mutex_);
    const auto found = resources_.find(id);
    return found != resources_.end() ? found->second : 0;
}

ObjectId ObjectRegistry::destroy(HandleKey key) {
    Object taken;
    const std::scoped_lock lock(mutex_);
    Object* present = objects_.find(key);
    if (present != nullptr && !present->duplicates.empty()) {
        // Every use named the first id, so that one has to go last.
        const ObjectId id = present->duplicates.back();
        present->duplicates.pop_back();
        return id;
    }
    taken = objects_.take(key);
    resources_.erase(taken.id);
    return taken.id;
}

void ObjectRegistry::destroyAllOf(uint32_t device) {
    std::vector<Object> taken;
    const std::scoped_lock lock(mutex_);
    objects_.forEachKey([&](HandleKey key) {
        if (key.scope >> 32 == device) resources_.erase(taken.emplace_back(objects_.take(key)).id);
    });
}

}  // namespace bda::capture
