// The fake GPU's ways of going wrong at one chosen draw or dispatch.
#include <csignal>
#include <fstream>
#include <random>
#include <set>
#include <thread>

#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

constexpr std::array spoilingSwitches{"spoil",       "vary",        "crash-at",   "lose-at",
                                      "spoil-count", "crash-count", "lose-count", "hang-count"};

/// Those in which bdareplay does work of its own, which does not count.
std::set<VkCommandBuffer> ownWork;
uint64_t recorded = 0;
/// Those that hold the fatal command, or execute one that does.
std::set<VkCommandBuffer> fatal;

/// Those that hold the command of `after-count`, and whether one of them has been submitted.
std::set<VkCommandBuffer> priming;
bool isPrimed = false;

/// With `one-in`, for some processes only.
bool hasBadLuck() {
    static const bool has =
        std::random_device()() % std::max<uint64_t>(driver().switches.number("one-in"), 1) == 0;
    return has;
}

bool isFatal(VkCommandBuffer commands) {
    return fatal.contains(commands);
}

bool runsShaders(Command command) {
    const std::string_view name = infoOf(command).arguments.name;
    return name.starts_with("vkCmdDraw") || name.starts_with("vkCmdDispatch") ||
           name.starts_with("vkCmdTraceRays");
}

/// True for every other caller among all processes in this folder.
bool isOddTurn() {
    std::ofstream turns("fake-gpu-turns", std::ios::app);
    return (turns << '.' << std::flush).tellp() % 2 == 1;
}

}  // namespace

bool isWatchedForSpoiling(Command command) {
    const auto isSet = [](const char* name) { return driver().switches.has(name); };
    return std::ranges::any_of(spoilingSwitches, isSet) &&
           (runsShaders(command) || command == Command::vkBeginCommandBuffer ||
            command == Command::vkCmdBeginDebugUtilsLabelEXT || command == Command::vkCmdExecuteCommands);
}

void dieOfFatalCommands(const std::vector<Batch>& batches) {
    const Switches& switches = driver().switches;
    for (const Batch& batch : batches)
        driver().lost |=
            (isPrimed || !switches.has("after-count")) && std::ranges::any_of(batch.commandBuffers, isFatal);
    for (const Batch& batch : batches)
        isPrimed |= std::ranges::any_of(batch.commandBuffers,
                                        [](VkCommandBuffer one) { return priming.contains(one); });
    if (driver().lost && (switches.has("crash-at") || switches.has("crash-count"))) std::raise(SIGSEGV);
    if (driver().lost && switches.has("hang-count")) std::this_thread::sleep_for(std::chrono::hours(1));
}

bool spoil(const Call& call) {
    if (call.command == Command::vkCreateDevice) std::tie(recorded, isPrimed) = std::pair(0, false);
    if (!isWatchedForSpoiling(call.command)) return false;
    auto* commands = load<VkCommandBuffer>(call.arguments);
    if (call.command == Command::vkBeginCommandBuffer) {
        ownWork.erase(commands);
        fatal.erase(commands);
        priming.erase(commands);
    }
    if (call.command == Command::vkCmdExecuteCommands) {
        const auto& a = *static_cast<args::vkCmdExecuteCommands*>(call.arguments);
        if (std::ranges::any_of(std::span(a.pCommandBuffers, a.commandBufferCount), isFatal))
            fatal.insert(commands);
    }
    if (call.command == Command::vkCmdBeginDebugUtilsLabelEXT) {
        const auto& a = *static_cast<args::vkCmdBeginDebugUtilsLabelEXT*>(call.arguments);
        if (std::string_view(a.pLabelInfo->pLabelName) == "bdareplay") ownWork.insert(commands);
    }
    if (!runsShaders(call.command) || ownWork.contains(commands)) return false;
    const auto isAt = [number = ++recorded](const char* name) {
        return driver().switches.number(name) == number;
    };
    // Its count of vertices, indices or groups is the same in any trace that has it.
    const Field& count = infoOf(call.command).arguments.fields[1];
    const auto counts = [&](const char* name) {
        return driver().switches.has(name) && count.kind == Kind::Unsigned && hasBadLuck() &&
               driver().switches.number(name) ==
                   load<uint32_t>(static_cast<uint8_t*>(call.arguments) + count.offset);
    };
    if (isAt("crash-at") || isAt("lose-at") || counts("crash-count") || counts("lose-count") ||
        counts("hang-count"))
        fatal.insert(commands);
    if (counts("after-count")) priming.insert(commands);
    return isAt("spoil") || counts("spoil-count") || (isAt("vary") && isOddTurn());
}

}  // namespace bda::fake
