#include "capture-layer/object_registry.hpp"

#include "format/schema/schema.hpp"

namespace bda::capture {

bool ObjectRegistry::belongsToDevice(VkObjectType type) {
    const ObjectTypeInfo* info = findObjectType(type);
    return info != nullptr && info->deviceLevel && type != VK_OBJECT_TYPE_DEVICE;
}

ObjectId ObjectRegistry::create(HandleKey key) {
    const std::scoped_lock lock(mutex_);
    const ObjectId id{++lastId_};
    if (Object* present = objects_.find(key)) {
        present->duplicates.push_back(id);
    } else {
        objects_.insert(key, {id});
    }
    return id;
}

ObjectId ObjectRegistry::findOrCreate(HandleKey key) {
    const std::scoped_lock lock(mutex_);
    const Object* present = objects_.find(key);
    return present != nullptr ? present->id : objects_.insert(key, {ObjectId{++lastId_}}).id;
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
    return taken.id;
}

void ObjectRegistry::destroyAllOf(uint32_t device) {
    std::vector<Object> taken;
    const std::scoped_lock lock(mutex_);
    objects_.forEachKey([&](HandleKey key) {
        if (key.scope >> 32 == device) taken.push_back(objects_.take(key));
    });
}

}  // namespace bda::capture
