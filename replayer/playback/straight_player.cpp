#include "replayer/playback/straight_player.hpp"

#include "format/calls/fast_path_coders.hpp"

namespace bda::replay {

[[gnu::always_inline]] inline void* StraightPlayer::Target::allocate(size_t count, size_t size) {
    const size_t words = (count * size + 7) / 8;
    return words <= scratch.size() - used ? scratch.data() + std::exchange(used, used + words) : nullptr;
}

[[gnu::always_inline]] inline bool StraightPlayer::Target::takeHandle(void* where, ObjectId id,
                                                                      VkObjectType type) {
    Found& last = found[raw(id) % found.size()];
    if (last.row != row || last.id != id || last.type != type) [[unlikely]] {
        const Object* object = objects.find(id);
        if (object == nullptr || object->type != type || object->device != device) return false;
        last = {row, id, type, object->handle};
    }
    store(where, last.handle);
    return true;
}

void StraightPlayer::Target::takeAddress(void* where) const {
    store(where, replay->strategy().translated(load<CapturedAddress>(where)));
}

namespace {

template <class Args>
[[gnu::flatten]] bool playAs(Bytes payload, StraightPlayer::Target& target, PFN_vkVoidFunction driver) {
    Args arguments{};
    target.used = 0;
    if (!fast_path::Decoder<StraightPlayer::Target>::decode(payload, arguments, target) ||
        arguments.commandBuffer == VK_NULL_HANDLE)
        return false;
    fast_path::invoke(driver, arguments);
    return true;
}

constexpr auto straightPlayers =
    fast_path::tableOf<bool (*)(Bytes, StraightPlayer::Target&, PFN_vkVoidFunction)>(
        []<class Args>() { return &playAs<Args>; });

/// Only such commands can name queue families, or the layout for presenting.
bool mayHoldBarriers(Command command) {
    return std::ranges::any_of(infoOf(command).arguments.fields, [](const Field& field) {
        return field.kind == Kind::Struct && schema.structs[field.type].structureType != noStructureType;
    });
}

}  // namespace

void StraightPlayer::serve(DeviceReplay* replay, const std::function<bool(Command)>& isUnhandled) {
    target_.replay = replay;
    entries_ = {};
    met_.clear();
    if (replay == nullptr) return;
    const Device& device = *(target_.device = &replay->device());
    // These two change calls by their numbers.
    if (replay->strategy().patchesCalls() || !device.facts.driverData.generated.empty()) return;
    const bool keepsBarriers =
        device.request.queues.keepsFamilies() && !device.request.dropped.cover("Swapchain");
    for (size_t i = 0; i < commandCount; ++i) {
        const auto command = static_cast<Command>(i);
        const PFN_vkVoidFunction driver = functionOf(device.vk, command);
        if (straightPlayers[i] != nullptr && driver != nullptr && isUnhandled(command) &&
            (keepsBarriers || !mayHoldBarriers(command)))
            entries_[i] = {straightPlayers[i], driver, command};
    }
}

void StraightPlayer::playOn(TraceReader& reader, const Record& played, uint64_t last, Position& position) {
    if (!reader.isPlainCall(played.tag)) return;
    if (met_.size() <= raw(played.tag)) met_.resize(raw(played.tag) + 1);
    met_[raw(played.tag)] = entries_[static_cast<size_t>(reader.commandOf(played).command)];
    reader.takeCalls(last, [&, met = std::span(met_)](uint64_t number, const Record& call) {
        if (raw(call.tag) >= met.size() || met[raw(call.tag)].play == nullptr) [[unlikely]]
            return false;
        const Entry& entry = met[raw(call.tag)];
        position.call = number;
        position.command = entry.command;
        return entry.play(call.payload, target_, entry.driver);
    });
}

}  // namespace bda::replay
