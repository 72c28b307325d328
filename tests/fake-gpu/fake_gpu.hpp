// A layer for tests that makes lavapipe behave like other GPUs. By default it offers
// bufferDeviceAddressCaptureReplay, gives addresses that differ from run to run unless they are asked for, and
// hides the import of host pointers. BDA_FAKE_GPU holds switches, such as "low,align=1024"; docs/testing.md
// lists them.
#pragma once

#include <map>
#include <mutex>
#include <string>
#include <utility>

#include "common/state/submissions.hpp"
#include "format/schema/call_table.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/ids.hpp"

namespace bda::fake {

class Switches {
public:
    Switches();
    [[nodiscard]] bool has(const std::string& name) const { return values_.contains(name); }
    [[nodiscard]] uint64_t number(const std::string& name) const {
        return has(name) ? std::stoull(values_.at(name)) : 0;
    }
    [[nodiscard]] bool diesIn(Command command) const { return has(deathSwitch(command)); }
    static std::string deathSwitch(Command command) {
        return std::string("die-in-") + infoOf(command).arguments.name;
    }
    [[nodiscard]] bool hides(const std::string& extension) const {
        return has("hide-" + extension) ||
               (extension == VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME && !has("imports"));
    }

private:
    std::map<std::string, std::string> values_;
};

/// All instances and devices are of one driver, so they share these.
struct Driver {
    Switches switches;
    DispatchTable next;
    std::recursive_mutex mutex;
    bool captureReplayEnabled = false;
    bool objectReplayEnabled = false;
    bool lost = false;
    uint64_t faultAddress = 0;
    uint64_t mostAllocated = 0;
    uint64_t allocations = 0;
    uint64_t dedicatedAllocations = 0;
    bool calibrated = false;
    bool marksFrames = false;
    bool hasDispatched = false;
    bool isFirstDevice = false;
    bool addressWasRequested = false;
    /// How often each switch of the form "at the Nth time" has been passed.
    std::map<std::string, uint64_t> passed;

    /// True at the time that the switch names.
    bool strikes(const std::string& name) { return ++passed[name] == switches.number(name); }
};

Driver& driver();

/// What the program's VkQueue points to, where the device has more queues than lavapipe.
struct Queue {
    void* loaderTable;
    VkQueue real;
    uint32_t family;
    uint32_t index;
    VkDevice device;
};

struct Call {
    Command command;
    void* arguments;
    /// If the call is for such a queue. The arguments then have the real one.
    const Queue* queue = nullptr;

    void forward() const { infoOf(command).invoke(functionOf(driver().next, command), arguments); }
};

/// Hooks run under the driver's mutex, and must let go of it to wait for other threads.
using Hooks = CallTable<Call>;
void addDescriptionHooks(Hooks& hooks);
void addMemoryHooks(Hooks& hooks);
void addQueueHooks(Hooks& hooks);
void addRayHooks(Hooks& hooks);
void addDescriptorHooks(Hooks& hooks);
void addShaderHooks(Hooks& hooks);
void addQueryHooks(Hooks& hooks);
void addOwnerHooks(Hooks& hooks);

/// Ends the process if a rule of the specification is broken.
void require(bool condition, std::string_view rule);

/// Changes a request for the fake device into one for the real one.
void adaptDeviceRequest(VkDeviceCreateInfo& info, Arena& arena);
void adaptQueueRequest(VkDeviceCreateInfo& info, Arena& arena);
/// Null unless the handle, which may be of any kind, is that of a Queue.
const Queue* queueBehind(const void* handle);

/// The address of a second mapping of a buffer's bytes, which lasts as long as its memory. `wanted` may be 0.
uint64_t secondAddress(VkDevice device, VkBuffer buffer, uint64_t offset, uint64_t wanted);
/// How many bytes of its allocation lie at and after an address.
uint64_t roomAt(uint64_t address);
bool isStructureAddress(VkDevice device, uint64_t address);
void checkDescriptorData(const void* chain, bool flagged);

void startUnowned(VkImage image, const VkImageCreateInfo& info);
void checkOwners(const Queue& queue, const std::vector<Batch>& batches);

/// Tries what a sandbox must stop, on the things that a test has set up, and prints how each try has ended.
void probeSurroundings();

uint64_t queryResets();

bool isWatchedForSpoiling(Command command);
/// Sees each call that is intercepted. True if it is to be left out.
bool spoil(const Call& call);
void dieOfFatalCommands(const std::vector<Batch>& batches);

/// What is added to each address that the program sees.
uint64_t addressBias();

}  // namespace bda::fake
