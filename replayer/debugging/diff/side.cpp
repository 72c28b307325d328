#include "replayer/debugging/diff/side.hpp"

#include <unistd.h>

#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/debugging/diff/channel.hpp"
#include "replayer/debugging/diff/element_map.hpp"
#include "replayer/debugging/stepping/stepper.hpp"
#include "replayer/playback/strategy_choice.hpp"

namespace bda::debug {
namespace {

using Reached = std::map<ActionId, replay::ReachedBytes>;

class SideListener : public StepListener {
public:
    SideListener(Channel& channel, uint64_t allSteps) : channel_(channel), allSteps_(allSteps) {}

    bool before(const Stop& stop) override {
        constexpr uint64_t alignment = 64;
        const std::vector<StepPart>& parts = stop.step.parts;
        end_ = alignUp(sizeof(SharedHead) + parts.size() * sizeof(SharedPart), alignment);
        const auto take = [&](uint64_t size) { return std::exchange(end_, end_ + alignUp(size, alignment)); };
        shared_.clear();
        for (const StepPart& part : parts) {
            SharedPart& one = shared_.emplace_back(SharedPart{part, take(part.size())});
            if (!part.isImage()) one.before = take(part.size());
        }
        for (SharedPart& one : shared_) one.elements = take(one.part.isImage() ? 0 : one.part.size() / 2);
        channel_.reserve(end_);
        for (size_t i = 0; i < parts.size(); ++i) {
            if (!parts[i].isImage())
                stop.access.read(parts[i].copyOf.value_or(parts[i]),
                                 channel_.bytes(shared_[i].before, parts[i].size()));
        }
        stop.access.finish();
        return true;
    }

    bool after(const Stop& stop) override {
        for (size_t i = 0; i < shared_.size(); ++i) {
            channel_.setPart(i, shared_[i]);
            stop.access.read(shared_[i].part, channel_.bytes(shared_[i].after, shared_[i].part.size()));
        }
        stop.access.finish();
        const std::vector<SplitAction>& actions = stop.step.split.actions;
        channel_.setHead({steps++, actions.empty() ? ActionId() : actions.front().id,
                          actions.empty() ? ActionId() : actions.back().id, shared_.size(), allSteps_});
        for (const ObjectId image : stop.step.unreadable)
            unreadable.try_emplace(image, describeObject(stop.model, "image", image));
        channel_.send(Message::Stepped);
        while ((answer = channel_.receive()) == Message::Explain) explain(stop);
        if (answer != Message::Next) return false;
        for (size_t i = 0; i < shared_.size(); ++i) {
            if (channel_.part(i).isMarked != 0)
                stop.access.write(shared_[i].part, channel_.bytes(shared_[i].after, shared_[i].part.size()));
        }
        stop.access.finish();
        return true;
    }

    uint64_t steps = 0;
    Message answer = Message::Next;
    std::map<ObjectId, Json> unreadable;

private:
    void explain(const Stop& stop) {
        Json parts = Json::array();
        bool hasBuffers = false;
        for (size_t i = 0; i < shared_.size(); ++i) {
            const StepPart& part = stop.step.parts[i];
            const bool isMarked = channel_.part(i).isMarked != 0;
            parts.push_back(isMarked ? stop.describe(part) : Json());
            if (!isMarked || part.isImage()) continue;
            hasBuffers = true;
            const MutableBytes room = channel_.bytes(shared_[i].elements, part.size() / 2);
            elements_.fill(stop, part, {reinterpret_cast<Element*>(room.data()), room.size()});
        }
        Json moved = Json::array();
        if (hasBuffers && stop.access.replay().strategy().patchesCalls()) {
            for (const auto& [id, place] : stop.access.addresses())
                moved.push_back({place.first.begin, place.first.end, place.second});
        }
        channel_.setText(end_, {{"action", stop.step.action}, {"parts", parts}, {"moved", moved}});
        channel_.send(Message::Explained);
    }

    Channel& channel_;
    uint64_t allSteps_;
    std::vector<SharedPart> shared_;
    uint64_t end_ = 0;
    ElementMaps elements_;
};

/// Each entry is a submit, an action, a buffer, and the two ends of a range. Work that does not repeat exactly
/// may store elsewhere in the next play, so the ranges are generous.
Json listOfStored(const Reached& reached, const replay::TraceIndex& index) {
    constexpr uint64_t margin = 1 << 20;
    Json list = Json::array();
    for (const auto& [action, bytes] : reached) {
        list.push_back({action.submit, action.action, 0, 0, 0});
        for (const auto& [buffer, stored] : bytes.stored) {
            const Range around =
                Range{stored.hull().begin - std::min(stored.hull().begin, margin), stored.hull().end + margin};
            list.push_back({action.submit, action.action, raw(buffer), around.begin,
                            std::min(around.end, index.resource(buffer).length)});
        }
    }
    return list;
}

Reached storedIn(const Json& list) {
    Reached reached;
    for (const Json& entry : list) {
        const auto [submit, action, buffer, begin, end] = entry.get<std::array<uint64_t, 5>>();
        replay::ReachedBytes& bytes = reached[{submit, action}];
        if (begin >= end) continue;
        for (auto* ranges : {&bytes.touched, &bytes.stored}) (*ranges)[ObjectId{buffer}].add({begin, end});
    }
    return reached;
}

/// It costs a play, and saves comparing all buffers that have an address after each store through a pointer. It
/// also keeps the types of such stores from being laid on buffers that they do not reach.
bool isWorthWatching(const SplitTrace& split, bool needsTypes) {
    constexpr uint64_t quickToCompare = 1 << 20;
    uint64_t addressed = 0;
    for (const auto& [id, device] : split.index.devices) {
        for (const replay::ResourceFacts* buffer : device.addressed) addressed += buffer->length;
    }
    return split.storesThroughPointers && (needsTypes || addressed > quickToCompare);
}

}  // namespace

ExitCode playSide(const replay::Options& options, const replay::Account& account, Tolerances tolerances,
                  int socket) {
    Channel channel(FileDescriptor(dup(socket)));
    const auto runs = [](const state::Executed& action, const state::DeviceState&) {
        return action.call.command != Command::vkCmdPreprocessGeneratedCommandsEXT;
    };
    const SplitTrace split(options, {1, runs, options.until});
    channel.send(isWorthWatching(split, tolerances.floats != 0) ? Message::HelloWithPointers : Message::Hello);
    Message order = channel.receive();
    if (order == Message::Watch) {
        const std::optional<Reached> own = watchPointers(split, account);
        channel.setText(sizeof(SharedHead), own ? listOfStored(*own, split.index) : Json());
        channel.send(Message::Watched);
        order = channel.receive();
    }
    if (order != Message::Go) return ExitCode::Fine;
    const Reached reached = storedIn(channel.text());
    return replay::withStrategy(split.options, split.index, account, [&](replay::Plays& plays) {
        for (;;) {
            SideListener listener(channel, split.steps.size());
            const ExitCode code = playSteps(plays, split, {.reached = &reached, .crops = true}, listener);
            if (listener.answer == Message::Next) {
                Json unreadable = Json::array();
                for (const auto& [id, image] : listener.unreadable) unreadable.push_back(image);
                channel.setHead({listener.steps});
                channel.setText(sizeof(SharedHead), unreadable);
                channel.send(Message::Ended);
                listener.answer = channel.receive();
            }
            if (listener.answer != Message::Again) return code;
        }
    });
}

}  // namespace bda::debug
