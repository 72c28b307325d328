#include "replayer/playback/unfinished_query.hpp"

#include "format/calls/blank_outputs.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

/// Null if the call cannot be made here. Otherwise its ids have become handles.
PFN_vkVoidFunction resolveQuery(Playback& playback, DecodedCall& call) {
    const auto isProcessLocal = [](const Field& field) {
        return field.kind == Kind::Opaque && !field.has(Field::Output);
    };
    std::erase_if(call.handles, [](const HandleSlot& slot) { return slot.use == HandleUse::Output; });
    if (call.handles.empty() || std::ranges::any_of(call.info().arguments.fields, isProcessLocal))
        return nullptr;
    if (!call.info().deviceLevel) {
        if (call.handles.size() != 1 || call.handles[0].type != VK_OBJECT_TYPE_PHYSICAL_DEVICE ||
            playback.traceIndex.devices.empty())
            return nullptr;
        const Gpu& gpu =
            playback.instance.choose(playback.options.gpu, playback.traceIndex.devices.rbegin()->second.gpu());
        store(call.handles[0].where, gpu.handle);
        return functionOf(gpu.vk, call.command);
    }
    const Object* owner = playback.objects.find(load<ObjectId>(call.arguments));
    if (owner == nullptr || !hasOnlyRealHandles(call)) return nullptr;
    PlayedCall(call, playback.position.call, playback.objects, owner->device).resolve();
    return functionOf(owner->device->vk, call.command);
}

}  // namespace

bool isUnfinishedQuery(const DecodedCall& call) {
    constexpr std::array handled{Command::vkGetQueryPoolResults, Command::vkGetDeviceQueue,
                                 Command::vkGetDeviceQueue2, Command::vkGetDescriptorEXT};
    return call.moment == Moment::Unfinished && call.info().role == Role::Query &&
           std::ranges::count(handled, call.command) == 0;
}

void playUnfinishedQuery(Playback& playback, DecodedCall& call) {
    const PFN_vkVoidFunction function = resolveQuery(playback, call);
    // In a two-call enumeration, the first call gives the count that the second fills.
    for (int round = 0; function != nullptr && round < 2; ++round) {
        for (const Field& field : call.info().arguments.fields) {
            if (field.has(Field::Output) && (round == 0 || field.measure != nullptr))
                blankOutput(field, static_cast<uint8_t*>(call.arguments), call.arena);
        }
        call.info().invoke(function, call.arguments);
    }
}

}  // namespace bda::replay
