#include "capture-layer/intercept.hpp"

#include "capture-layer/checks/checker.hpp"
#include "capture-layer/followers/followers.hpp"
#include "capture-layer/ranges/ranges.hpp"
#include "capture-layer/straight_recording.hpp"
#include "common/log.hpp"
#include "format/snapshot/structure_state.hpp"

namespace bda::capture {
namespace {

const Hooks& hooks() {
    static const Hooks all = [] {
        Hooks table;
        for (const auto add : {addInstanceHooks, addHidingHooks, addDeviceHooks, addMemoryHooks,
                               addResourceHooks, addSynchronizationHooks, addPoolHooks, addOpaqueDataHooks,
                               addHostImageHooks, addCleaningFactHooks, addToolHooks}) {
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
        // The program runs on through the mirrors, which must still learn of its submits and of what it frees.
        if (!call.hooked()) runHookAlone(call);
        throw;
    }
}

void runFollower(Call& call) {
    if (const Followers::Entry follower = followerOf(call.command())) follower(call, call.arguments());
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

void abandon(const Call& call, const char* name, const std::exception& error) {
    call.session().recorder.abandon(fmt::format("cannot record {}: {}", name, error.what()));
}

template <auto Step>
void attempt(Call& call, const char* name) {
    try {
        Step(call);
    } catch (const std::exception& error) {
        if (!call.forwarded()) call.forward();
        abandon(call, name, error);
    }
}

void handle(Call& call, const char* name) {
    if (call.session().inherited && call.command() != Command::vkCreateDevice) return call.forward();
    const CommandInfo& info = infoOf(call.command());
    if (info.deviceLevel && info.arguments.hiddenExtension != nullptr) return attempt<passHidden>(call, name);
    attempt<runHook>(call, name);
    attempt<runFollower>(call, name);
    if (info.role != Role::Recording) attempt<runRanges>(call, name);
    if (info.result(call.arguments()) == VK_ERROR_DEVICE_LOST && info.deviceLevel)
        attempt<explainLoss>(call, name);
}

/// The short way for a vkCmd* call.
struct Route {
    StraightRecorder record = nullptr;  // null if there is none
    Followers::Entry follower = nullptr;
    decltype(CommandInfo::invoke) invoke = nullptr;
    bool openWithChecker = false;
};

/// Indexed as `schema.names`.
std::vector<Route> findRoutes() {
    std::vector<Route> routes(schema.names.size());
    for (size_t name = 0; name < routes.size(); ++name) {
        const Command command = schema.names[name].command;
        const CommandInfo& info = infoOf(command);
        if (info.role != Role::Recording || info.arguments.hiddenExtension != nullptr ||
            hooks().find(command) != nullptr)
            continue;
        routes[name] = {straightRecorderOf(command), followerOf(command), info.invoke,
                        !Checker::follows(command) && !snapshot::StructureState::readsInputs(command)};
    }
    return routes;
}

// Set with the first instance, so that the short way needs no guard. Never freed.
constinit std::atomic<const Route*> knownRoutes = nullptr;

/// False if nothing has been done.
bool takeShortWay(uint32_t name, void* arguments, Shield& shield) {
    const Route* routes = knownRoutes.load(std::memory_order_acquire);
    if (routes == nullptr || routes[name].record == nullptr || shield.holdsLock()) return false;
    const Route& route = routes[name];
    const Recording* recording = Recording::of(load<VkCommandBuffer>(arguments));
    if (recording == nullptr) return false;
    // A callback of the program's may record elsewhere while this call is in the driver.
    Device* device = recording->device;
    const Object& commands = *recording->commands;
    if (recording->session->inherited || (device->checker && !route.openWithChecker)) return false;
    const PFN_vkVoidFunction next = device->nextByName[name];
    if (next == nullptr || !route.record(callTag(name), arguments, *recording)) return false;
    shield.openFor([&] { route.invoke(next, arguments); });
    if (route.follower == nullptr) return true;
    Call call(name, arguments, device, device->session, shield);
    call.markDone(commands);
    try {
        route.follower(call, arguments);
    } catch (const std::exception& error) {
        abandon(call, schema.names[name].name, error);
    }
    return true;
}

[[gnu::noinline]] void takeGeneralWay(uint32_t name, void* arguments, Shield& shield) {
    const CommandName& entry = schema.names[name];
    const bool createsInstance = entry.command == Command::vkCreateInstance;
    Dispatcher* owner = nullptr;
    if (createsInstance) {
        static_cast<args::vkCreateInstance*>(arguments)->result = VK_ERROR_OUT_OF_HOST_MEMORY;
        shield.raiseForCall();
        static const auto* const routes = new std::vector<Route>(findRoutes());
        knownRoutes = routes->data();
    } else {
        owner = findDispatcher(dispatchKey(load<const void*>(arguments)));
        if (owner == nullptr) return;  // destroying a null instance or device
    }
    if (shield.holdsLock()) {
        if (owner != nullptr) Call(name, arguments, owner, owner->session, shield).forward();
        return;
    }
    Call call(name, arguments, owner, createsInstance ? currentSession(makeRanges) : owner->session, shield);
    handle(call, entry.name);
}

}  // namespace

void intercept(uint32_t name, void* arguments) {
    Shield& shield = Shield::ofThread();
    const Shield::Visit visit(shield);
    try {
        if (!takeShortWay(name, arguments, shield)) takeGeneralWay(name, arguments, shield);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
        // There was not even the memory to start a session, or to say that recording has stopped.
    }
}

}  // namespace bda::capture
