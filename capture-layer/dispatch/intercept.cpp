#include "capture-layer/dispatch/intercept.hpp"

#include "capture-layer/checks/checker.hpp"
#include "capture-layer/ranges/ranges.hpp"
#include "capture-layer/state-tracking/state_trackers.hpp"
#include "common/base/log.hpp"
#include "common/snapshot/acceleration_structure_state.hpp"

namespace bda::capture {
namespace {

const Hooks& hooks() {
    static const Hooks all = [] {
        Hooks table;
        for (const auto add : {addInstanceHooks, addHidingHooks, addDeviceHooks, addMemoryHooks,
                               addResourceHooks, addSynchronizationHooks, addPoolHooks, addOpaqueDataHooks,
                               addHostImageHooks, addSanitisingFactHooks, addToolHooks}) {
            add(table);
        }
        return table;
    }();
    return all;
}

std::unique_ptr<StateKeeper> makeRanges(Session& session) {
    return std::make_unique<Ranges>(session.recorder, session.objects);
}

Ranges& rangesOf(const Call& call) {
    return static_cast<Ranges&>(*call.session().keeper);
}

void runHookAlone(Call& call) {
    call.markHooked();
    const Hooks::Entry hook = hooks().find(call.command());
    hook != nullptr ? hook(call, call.arguments()) : call.run();
}

void runHook(Call& call) {
    if (!infoOf(call.command()).deviceLevel || !call.device().checker) return runHookAlone(call);
    try {
        if (call.device().takesSnapshots) rangesOf(call).before(call);
        call.device().checker->around(call, runHookAlone);
    } catch (const std::exception&) {
        // The program still uses shadow memory, so the hooks must see its submits and frees.
        if (!call.hooked()) runHookAlone(call);
        throw;
    }
}

void runStateTracker(Call& call) {
    if (const StateTrackers::Entry trackState = stateTrackerOf(call.command()))
        trackState(call, call.arguments());
}

void runRanges(Call& call) {
    rangesOf(call).after(call);
}

void passHidden(Call& call) {
    call.forward();
    call.noteHiddenUse(infoOf(call.command()).arguments);
}

void explainLoss(Call& call) {
    const Device& device = call.device();
    if (!device.faults) return;
    for (const std::string& line : device.faults->report(device.next, device.handle)) {
        logLine(line);
        call.session().recorder.writeNote(fb::NoteKind::LateFailure, line);
    }
}

template <auto Step>
void attempt(Call& call) {
    try {
        Step(call);
    } catch (const std::exception& error) {
        call.journalAs(nullptr);
        if (!call.forwarded()) call.forward();
        call.abandon(error);
    }
}

void handle(Call& call) {
    if (call.session().inherited && call.command() != Command::vkCreateDevice) return call.forward();
    const CommandInfo& info = infoOf(call.command());
    if (info.deviceLevel && info.arguments.hiddenExtension != nullptr) return attempt<passHidden>(call);
    call.journalOnForward();
    attempt<runHook>(call);
    call.leaveJournal();
    attempt<runStateTracker>(call);
    if (info.role != Role::Recording) attempt<runRanges>(call);
    if (info.result(call.arguments()) == VK_ERROR_DEVICE_LOST && info.deviceLevel) attempt<explainLoss>(call);
}

void dispatch(uint32_t name, void* arguments, SignalGuard& signalGuard) {
    const bool createsInstance = schema.names[name].command == Command::vkCreateInstance;
    Dispatcher* owner = nullptr;
    if (createsInstance) {
        static_cast<args::vkCreateInstance*>(arguments)->result = VK_ERROR_OUT_OF_HOST_MEMORY;
        signalGuard.blockForCall();
    } else {
        owner = findDispatcher(dispatchKey(load<const void*>(arguments)));
        if (owner == nullptr) return;  // destroying a null instance or device
    }
    if (signalGuard.holdsLock()) {
        if (owner != nullptr) Call(name, arguments, owner, owner->session, signalGuard).forward();
        return;
    }
    Call call(name, arguments, owner, createsInstance ? currentSession(makeRanges) : owner->session,
              signalGuard);
    handle(call);
}

}  // namespace

std::vector<FastPathEntry> fastPathsOf(const Device& device) {
    std::vector<FastPathEntry> entries;
    for (const CommandName& entry : schema.names) {
        const CommandInfo& info = infoOf(entry.command);
        const bool checked =
            (device.takesChecks && changesContents(entry.command)) ||
            (device.checker && snapshot::AccelerationStructureState::readsInputs(entry.command));
        const bool open = info.role == Role::Recording && info.arguments.hiddenExtension == nullptr &&
                          hooks().find(entry.command) == nullptr && !checked;
        entries.push_back({open ? device.nextByName[entries.size()] : nullptr, stateTrackerOf(entry.command)});
    }
    return entries;
}

void intercept(uint32_t name, void* arguments) {
    SignalGuard& signalGuard = SignalGuard::ofThread();
    const SignalGuard::CallScope scope(signalGuard);
    try {
        dispatch(name, arguments, signalGuard);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
        // Out of memory while starting a session, or while reporting that recording has stopped.
    }
}

}  // namespace bda::capture
