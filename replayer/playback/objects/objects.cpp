#include "replayer/playback/objects/objects.hpp"

#include "replayer/playback/device/device.hpp"

namespace bda::replay {

Object& Objects::add(ObjectId id, Object object) {
    // Ids are given out one by one, but a trace may start in the middle.
    constexpr uint64_t mostPagesAhead = 1 << 20;
    const uint64_t page = raw(id) / pageLength;
    if (id == ObjectId::Null || page > pages_.size() + mostPagesAhead || find(id) != nullptr) {
        failDamaged(fmt::format("it creates an object with the impossible id {}", raw(id)));
    }
    if (page >= pages_.size()) pages_.resize(page + 1);
    if (!pages_[page]) pages_[page] = std::make_unique<Page>();
    ++pages_[page]->alive;
    return pages_[page]->objects[raw(id) % pageLength] = std::move(object);
}

void Objects::remove(ObjectId id) {
    Object* object = find(id);
    if (object == nullptr) return;
    const Object removed = std::exchange(*object, {});
    const uint64_t page = raw(id) / pageLength;
    if (--pages_[page]->alive == 0 && page + 1 != pages_.size()) pages_[page].reset();
}

std::vector<ObjectId> Objects::ownedBy(const Device& device) const {
    std::vector<ObjectId> ids;
    for (uint64_t page = pages_.size(); page-- > 0;) {
        for (uint64_t i = pageLength; pages_[page] && i-- > 0;) {
            if (pages_[page]->objects[i].device == &device) ids.push_back(ObjectId{page * pageLength + i});
        }
    }
    return ids;
}

void destroyObject(const Object& object) {
    const ObjectTypeInfo* type = findObjectType(object.type);
    if (type == nullptr || !type->destroyer) return;
    const CommandInfo& destroyer = infoOf(*type->destroyer);
    std::vector<uint64_t> arguments(destroyer.arguments.size / 8 + 1);
    arguments[0] = raw(object.device->handle);
    for (const Field& field : destroyer.arguments.fields) {
        if (field.has(Field::Destroyed)) arguments[field.offset / 8] = object.handle;
    }
    destroyer.invoke(functionOf(object.device->vk, *type->destroyer), arguments.data());
}

}  // namespace bda::replay
