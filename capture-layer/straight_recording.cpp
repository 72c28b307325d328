#include "capture-layer/straight_recording.hpp"

#include "format/calls/straight_coders.hpp"

namespace bda::capture {
namespace {

struct KnownObjects {
    const ObjectRegistry& objects;
    uint32_t device;
    uint64_t commands;
    ObjectId commandsId;

    [[nodiscard, gnu::always_inline]] ObjectId identify(VkObjectType type, uint64_t handle) const {
        if (type == VK_OBJECT_TYPE_COMMAND_BUFFER && handle == commands) return commandsId;
        const Object* object = objects.find(ObjectRegistry::keyOf(device, type, handle));
        if (object == nullptr) return ObjectId::Null;
        // The general way notes that a command may write an image that the host can see.
        const bool mayWrite = type == VK_OBJECT_TYPE_IMAGE && object->state &&
                              static_cast<const ImageState*>(object->state.get())->target.matters();
        return mayWrite ? ObjectId::Null : object->id;
    }
};

constexpr auto encoders = straight::tableOf<size_t (*)(const void*, MutableBytes, const KnownObjects&)>(
    []<class Args>() { return &straight::Encoder<KnownObjects>::encode<Args>; });

}  // namespace

const Object* recordStraight(uint32_t name, const void* arguments, const Device& device) {
    const auto encode = encoders[static_cast<size_t>(schema.names[name].command)];
    if (encode == nullptr) return nullptr;
    const ObjectRegistry& objects = device.session.objects;
    const auto handle = load<uint64_t>(arguments);
    const Object* commands =
        objects.find(ObjectRegistry::keyOf(device.deviceNumber, VK_OBJECT_TYPE_COMMAND_BUFFER, handle));
    if (commands == nullptr || !commands->state) return nullptr;
    const KnownObjects known{objects, device.deviceNumber, handle, commands->id};
    const size_t size = static_cast<CommandBufferState*>(commands->state.get())
                            ->stream.appendInPlace(callTag(name), [&](MutableBytes room) {
                                return encode(arguments, room, known);
                            });
    return size != 0 ? commands : nullptr;
}

}  // namespace bda::capture
