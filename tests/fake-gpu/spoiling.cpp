// The fake GPU's ways of going wrong at one chosen draw or dispatch.
#include <csignal>
#include <fstream>
#include <set>

#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

constexpr std::array spoilingSwitches{"spoil", "vary", "crash-at", "lose-at"};

/// Those in which bdareplay does work of its own, which does not count.
std::set<VkCommandBuffer> ownWork;
uint64_t recorded = 0;
/// Those that hold the fatal command, or execute one that does.
std::set<VkCommandBuffer> fatal;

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
    for (const Batch& batch : batches) driver().lost |= std::ranges::any_of(batch.commandBuffers, isFatal);
    if (driver().lost && driver().switches.has("crash-at")) std::raise(SIGSEGV);
}

bool spoil(const Call& call) {
    if (call.command == Command::vkCreateDevice) recorded = 0;
    if (!isWatchedForSpoiling(call.command)) return false;
    auto* commands = load<VkCommandBuffer>(call.arguments);
    if (call.command == Command::vkBeginCommandBuffer) {
        ownWork.erase(commands);
        fatal.erase(commands);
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
    if (isAt("crash-at") || isAt("lose-at")) fatal.insert(commands);
    return isAt("spoil") || (isAt("vary") && isOddTurn());
}

}  // namespace bda::fake
