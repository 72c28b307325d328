#include "capture-layer/ranges/ranges.hpp"

#include "capture-layer/ranges/live_contents.hpp"
#include "capture-layer/transport/handover.hpp"
#include "common/base/log.hpp"

namespace bda::capture {

using snapshot::Counting;

void Ranges::track(Bytes records) {
    if (!failure_.empty()) return;
    try {
        ByteReader in(records);
        while (const std::optional<Record> record = takeRecord(in)) {
            if (record->tag != Tag::Part && parts_.size() == 0) {
                stateTracker_.take(*record);
                continue;
            }
            parts_.append(record->payload);
            if (record->tag != Tag::Part) stateTracker_.take({record->tag, std::exchange(parts_, {}).bytes()});
        }
    } catch (const std::exception& error) {
        failure_ = error.what();
    }
}

void Ranges::before(Call& call) {
    if (snapshot::AccelerationStructureState::readsInputs(call.command())) return keepInputs(call);
    if (call.command() != Command::vkDestroyDevice) return;
    const std::scoped_lock lock(mutex_);
    const auto found =
        std::ranges::find_if(devices_, [&](const auto& one) { return one.second == &call.device(); });
    if (found == devices_.end()) return;
    const ObjectId id = found->first;
    devices_.erase(found);
    const Recorder::Pause pause(recorder_);
    stateTracker_.forgetDevice(id);
}

void Ranges::keepInputs(Call& call) {
    const auto commands = load<VkCommandBuffer>(call.arguments());
    const Object* object = call.objectOf<CommandBufferState>(commands);
    const Recorder::Pause pause(recorder_);
    if (object == nullptr || !failure_.empty()) return;
    const auto handleOf = [&](ObjectId buffer) { return std::bit_cast<VkBuffer>(objects_.handleOf(buffer)); };
    stateTracker_.keepInputs(object->id,
                             std::make_shared<snapshot::BuildInputs>(
                                 call.device().checker->lockstep().reader(), commands,
                                 stateTracker_.inputsOf(call.command(), call.arguments()), handleOf));
}

void Ranges::after(Call& call) {
    const auto watch = [&](uint64_t window) {
        if (!call.instance().settings.trigger) return;
        const std::scoped_lock lock(mutex_);
        key_.watch(static_cast<uint32_t>(window));
    };
    bool endsFrame = call.command() == Command::vkQueuePresentKHR;
    switch (call.command()) {
        case Command::vkCreateXcbSurfaceKHR:
            return watch(static_cast<args::vkCreateXcbSurfaceKHR*>(call.arguments())->pCreateInfo->window);
        case Command::vkCreateXlibSurfaceKHR:
            return watch(static_cast<args::vkCreateXlibSurfaceKHR*>(call.arguments())->pCreateInfo->window);
        case Command::vkCreateDevice: return addDevice(call);
        case Command::vkQueueInsertDebugUtilsLabelEXT:
            endsFrame = presentedName(
                            *static_cast<args::vkQueueInsertDebugUtilsLabelEXT*>(call.arguments())->pLabelInfo)
                            .has_value();
            break;
        case Command::vkQueuePresentKHR:
        case Command::vkQueueSubmit:
        case Command::vkQueueSubmit2:
        case Command::vkSignalSemaphore:
        case Command::vkSetEvent: break;
        default: return;
    }
    if (!call.device().takesSnapshots) return;
    const std::scoped_lock lock(mutex_);
    step(endsFrame);
}

void Ranges::addDevice(Call& call) {
    const auto& a = *static_cast<const args::vkCreateDevice*>(call.arguments());
    if (a.result != VK_SUCCESS || call.session().inherited) return;
    auto* device = static_cast<Device*>(findDispatcher(dispatchKey(*a.pDevice)));
    const Object* object = objects_.find(call.keyOf(VK_OBJECT_TYPE_DEVICE, raw(*a.pDevice)));
    const std::scoped_lock lock(mutex_);
    if (!settings_.startsLater() && call.instance().settings.startsLater()) {
        settings_ = call.instance().settings;
        if (!settings_.frames.empty()) unit_ = Counting::Frames;
        connectTriggerRing();
    }
    if (!settings_.startsLater()) return;
    if (object == nullptr || !device->takesSnapshots || !device->checker)
        return giveUp("a device has no queue that could read its memory");
    if (2 * devices_.size() + 8 > SignalGuard::mostLocks) return giveUp("the program has too many devices");
    devices_[object->id] = device;
    step(false);
}

void Ranges::connectTriggerRing() {
    const std::optional<ConnectionInfo> connectionInfo = ConnectionInfo::from(settings_.socket);
    if (!connectionInfo) return;
    const FileDescriptor file = Ring::createFile();
    triggerRing_.emplace(file).sharedState().use = Ring::SharedState::Use::Trigger;
    if (!handOver(*connectionInfo, settings_.output, file)) triggerRing_.reset();
}

bool Ranges::isWanted(bool recording, bool endsFrame) {
    if (!settings_.trigger) {
        const uint64_t count = stateTracker_.count(unit_);
        if (triggerRing_) triggerRing_->sharedState().counted = count;
        return (unit_ == Counting::Frames ? settings_.frames : settings_.submits).contains(count + 1);
    }
    if (stateTracker_.count(Counting::Frames) != 0) unit_ = Counting::Frames;
    const uint32_t presses = key_.presses() + (triggerRing_ ? triggerRing_->sharedState().presses.load() : 0);
    if (unit_ == Counting::Frames && !endsFrame) return recording || postponed_;
    if (pressesTaken_ != presses) ++pressesTaken_;
    return pressesTaken_ % 2 == 1;
}

void Ranges::step(bool endsFrame) {
    if (triggerRing_) triggerRing_->sharedState().keyPresses = key_.presses();
    std::optional<Recorder::Pause> pause(recorder_);
    const bool recording = pause->isWriting();
    if (recording && stateTracker_.count(firstUnit_) > pause->sharedState().counted)
        pause->sharedState().holdsFirst = true;
    if (!recording && !pause->isWaiting()) return;
    const bool wanted = isWanted(recording, endsFrame);
    if (recording && !wanted) {
        pause.reset();
        for (const auto& [id, device] : devices_) {
            device->checker->rangeEnds([&](ObjectId image) {
                const Recorder::Pause own(recorder_);
                return stateTracker_.isAtHand(image);
            });
        }
        pause.emplace(recorder_).endRange();
        if (settings_.trigger)
            note("recording has stopped after {} {}", nameOf(unit_), stateTracker_.count(unit_));
    }
    if (recording) return;
    const bool missed = postponed_ && !wanted;
    if (!postponed_) dueAfter_ = stateTracker_.count(Counting::Submits);
    const bool quiet = stateTracker_.isQuiet();
    const std::string failure = failure_;
    pause.reset();
    if (missed) {
        note("a range was not recorded, since work waited for the host throughout");
        postponed_ = false;
        answered_ = true;
    } else if (wanted && !failure.empty()) {
        giveUp(failure);
    } else if (wanted && quiet) {
        begin();
    } else {
        postponed_ = wanted;
    }
}

void Ranges::begin() {
    using namespace std::chrono_literals;
    const bool wasPostponed = std::exchange(postponed_, true);
    try {
        LiveContents contents(devices_, objects_);
        // Work may spin on a word that this very thread has yet to write.
        if (!contents.settle(std::exchange(hasWaited_, true) ? 100ms : 10s)) return;
        for (const auto& [id, device] : devices_) device->checker->rangeBegins();
        Recorder::Pause pause(recorder_);
        pause.drainAll();
        if (!stateTracker_.isQuiet() || !pause.isWaiting()) return;
        if (const std::string obstacle = stateTracker_.obstacle(contents); !obstacle.empty())
            throw std::runtime_error(obstacle);
        postponed_ = hasWaited_ = false;
        answered_ = true;
        if (!pause.beginRange()) return;
        firstUnit_ = unit_;
        pause.sharedState().counted = stateTracker_.count(unit_);
        pause.sharedState().beganInFrame =
            wasPostponed && unit_ == Counting::Frames && stateTracker_.count(Counting::Submits) != dueAfter_;
        snapshot::InitialState initialState([&](Bytes records) { pause.write(records); },
                                            [&] { return objects_.reserveIds(1); });
        stateTracker_.writeSnapshot(initialState, contents, unit_);
        if (settings_.trigger || wasPostponed)
            note("recording from {} {}{}", nameOf(unit_), stateTracker_.count(unit_) + 1,
                 wasPostponed ? ", since work was waiting for the host until then" : "");
    } catch (const std::exception& error) {
        giveUp(error.what());
    }
}

void Ranges::giveUp(std::string_view reason) {
    answered_ = true;
    recorder_.abandon(fmt::format("cannot start in the middle: {}", reason));
}

void Ranges::finish() {
    const std::scoped_lock lock(mutex_);
    if (triggerRing_) triggerRing_->sharedState().keyPresses = key_.presses();
    if (!settings_.startsLater() || answered_ || triggerRing_) return;
    const Recorder::Pause pause(recorder_);
    note("{} was not written: {}", settings_.output, whyNeverBegun(settings_, stateTracker_.count(unit_)));
}

}  // namespace bda::capture
