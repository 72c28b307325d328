// The layer's global state: one capture session for the process, and the map from a dispatchable handle to its
// instance or device.
#pragma once

#include "capture-layer/objects/object_registry.hpp"
#include "capture-layer/recording/recorder.hpp"
#include "format/schema/schema.hpp"

namespace bda::capture {

/// Tracks the program's Vulkan state, for a recording that starts mid-run.
class StateKeeper {
public:
    virtual ~StateKeeper() = default;
    /// Called by the recorder, with its lock held.
    virtual void track(Bytes records) = 0;
    /// The process is exiting.
    virtual void finish() = 0;
};

struct Session {
    Recorder recorder{[this](Bytes records) { keeper->track(records); }};
    std::unique_ptr<StateKeeper> keeper;
    ObjectRegistry objects;
    std::atomic<uint32_t> devicesCreated = 0;
    /// True in a forked child for the session that its parent goes on writing.
    bool inherited = false;
};

/// Never destroyed: programs call Vulkan from exit handlers and from threads that outlive main().
Session& currentSession(std::unique_ptr<StateKeeper> (*makeKeeper)(Session&));

/// An instance or a device.
struct Dispatcher {
    explicit Dispatcher(Session& owner) : session(owner) {}
    virtual ~Dispatcher() = default;

    /// Fills both tables from the next layer down.
    template <class LookUp>
    void loadNext(Level level, LookUp lookUp) {
        const bool deviceLevel = level == Level::Device;
        for (const CommandName& entry : schema.names) {
            const bool here = infoOf(entry.command).deviceLevel == deviceLevel;
            nextByName.push_back(here ? lookUp(entry) : nullptr);
            PFN_vkVoidFunction& slot = next.functions[static_cast<size_t>(entry.command)];
            if (slot == nullptr) slot = nextByName.back();
        }
    }

    Session& session;
    /// For the layer's own calls.
    DispatchTable next;
    /// For the program's calls, which are forwarded under the name that it used. Indexed as `schema.names`.
    std::vector<PFN_vkVoidFunction> nextByName;
    /// From 1 for a device; 0 for an instance.
    uint32_t deviceNumber = 0;
};

/// A dispatchable handle points at the loader's table, which it shares with its instance or device.
inline uint64_t dispatchKey(const void* handle) {
    return handle == nullptr ? 0 : load<uint64_t>(handle);
}

void addDispatcher(uint64_t key, std::unique_ptr<Dispatcher> dispatcher);
Dispatcher* findDispatcher(uint64_t key);
std::unique_ptr<Dispatcher> takeDispatcher(uint64_t key);

}  // namespace bda::capture
