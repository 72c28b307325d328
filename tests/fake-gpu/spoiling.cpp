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
bool crashesNext = false;

bool runsShaders(Command command) {
    const std::string_view name = infoOf(command).arguments.name;
    return name.starts_with("vkCmdDraw") || name.starts_with("vkCmdDispatch") || name.starts_with("vkCmdTraceRays");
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
            command == Command::vkCmdBeginDebugUtilsLabelEXT);
}

bool spoil(const Call& call) {
    if (call.command == Command::vkCreateDevice) recorded = 0;
    if (isSubmit(call.command) && crashesNext) std::raise(SIGSEGV);
    if (!isWatchedForSpoiling(call.command)) return false;
    auto* commands = load<VkCommandBuffer>(call.arguments);
    if (call.command == Command::vkBeginCommandBuffer) ownWork.erase(commands);
    if (call.command == Command::vkCmdBeginDebugUtilsLabelEXT) {
        const auto& a = *static_cast<args::vkCmdBeginDebugUtilsLabelEXT*>(call.arguments);
        if (std::string_view(a.pLabelInfo->pLabelName) == "bdareplay") ownWork.insert(commands);
    }
    if (!runsShaders(call.command) || ownWork.contains(commands)) return false;
    const auto isAt = [number = ++recorded](const char* name) { return driver().switches.number(name) == number; };
    crashesNext |= isAt("crash-at");
    driver().lost |= isAt("lose-at");
    return isAt("spoil") || (isAt("vary") && isOddTurn());
}

}  // namespace bda::fake
