#include "tools/bdacap/missed_processes.hpp"

#include <elf.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>

#include "capture-layer/process/program_name.hpp"
#include "capture-layer/process/settings.hpp"
#include "common/base/log.hpp"
#include "tools/bdacap/environment.hpp"
#include "tools/bdacap/program.hpp"

namespace bda {
namespace {

namespace fs = std::filesystem;

/// Empty if it cannot be read: the process may have ended, or be another user's.
std::string textOf(const fs::path& path) {
    std::ostringstream text;
    text << std::ifstream(path).rdbuf();
    return text.str();
}

fs::path folderOf(pid_t process) {
    return fmt::format("/proc/{}", process);
}

std::vector<pid_t> descendants() {
    std::vector<pid_t> found{getpid()};
    for (size_t i = 0; i < found.size(); ++i)
        std::ranges::copy(childrenOf(found[i]), std::back_inserter(found));
    found.erase(found.begin());
    return found;
}

bool is32Bit(const fs::path& process) {
    std::array<char, EI_NIDENT> start{};
    std::ifstream(process / "exe").read(start.data(), start.size());
    return start[EI_CLASS] == ELFCLASS32;
}

/// The real and the effective id of a process. `kind` is "Uid" or "Gid".
std::pair<uid_t, uid_t> idsOf(const fs::path& process, const std::string& kind) {
    const std::string status = textOf(process / "status");
    std::istringstream line(status.substr(std::min(status.find("\n" + kind + ":"), status.size())));
    std::string label;
    std::pair ids(geteuid(), geteuid());
    line >> label >> ids.first >> ids.second;
    return ids;
}

/// The first part of a path that is closed to a user, or empty. Anything that a group may enter counts as open.
fs::path firstClosed(const fs::path& path, uid_t user) {
    fs::path front;
    for (const fs::path& part : path) {
        struct stat status{};
        front /= part;
        if (stat(front.c_str(), &status) == 0 && status.st_uid != user &&
            (status.st_mode & (S_IXGRP | S_IXOTH)) == 0)
            return front;
    }
    return {};
}

/// The environment variable that no longer leads to the layer; null if all are intact.
const char* spoiledVariable(const std::string& environment, const fs::path& folder) {
    std::map<std::string, std::string> values;
    std::istringstream entries(environment);
    for (std::string entry; std::getline(entries, entry, '\0');) {
        if (const size_t equals = entry.find('='); equals != std::string::npos)
            values[entry.substr(0, equals)] = entry.substr(equals + 1);
    }
    // A program that has set its process title has overwritten the environment that /proc shows.
    if (values.empty()) return nullptr;
    if (values["VK_INSTANCE_LAYERS"].find(capture::layerName) == std::string::npos) return "VK_INSTANCE_LAYERS";
    const char* path = values.contains("VK_LAYER_PATH") ? "VK_LAYER_PATH" : "VK_ADD_LAYER_PATH";
    return values[path].find(folder) == std::string::npos ? path : nullptr;
}

/// Why the process cannot load the layer; empty if no reason is certain.
std::string obstacleFor(const fs::path& process) {
    if (is32Bit(process)) return "it is a 32-bit program";
    const auto [realUser, user] = idsOf(process, "Uid");
    const auto [realGroup, group] = idsOf(process, "Gid");
    if (realUser != user || realGroup != group)
        return "its real and effective ids differ, so the Vulkan loader ignores the environment";
    const fs::path folder = manifestFolder();
    if (const char* variable = spoiledVariable(textOf(process / "environ"), folder))
        return fmt::format("whatever started it has removed {} from its environment, or replaced it", variable);
    if (access((process / "root" / folder.relative_path()).c_str(), F_OK) != 0 && errno == ENOENT &&
        access((process / "root").c_str(), F_OK) == 0)
        return fmt::format("it cannot see {}", folder.parent_path().parent_path().parent_path().string());
    if (const fs::path closed = firstClosed(folder, user); user != geteuid() && user != 0 && !closed.empty())
        return fmt::format("it runs as user {}, who may not enter {}", user, closed.string());
    return {};
}

}  // namespace

void MissedProcesses::look(const std::vector<pid_t>& recorded) {
    const auto now = std::chrono::steady_clock::now();
    if (now - lastLook_ < std::chrono::milliseconds(recorded.empty() ? 400 : 1900)) return;
    lastLook_ = now;
    for (const pid_t process : descendants()) {
        if (named_.contains(process) || std::ranges::count(recorded, process) != 0) continue;
        const std::string libraries = textOf(folderOf(process) / "maps");
        if (libraries.find("/libvulkan.so") == std::string::npos ||
            libraries.find("/libVkLayer_BDA_capture") != std::string::npos)
            continue;
        const std::string obstacle = obstacleFor(folderOf(process));
        if (obstacle.empty()) continue;
        note("{} (process {}) cannot load the layer, and is not recorded: {}",
             capture::nameInCommandLine(textOf(folderOf(process) / "cmdline")), process, obstacle);
        named_.insert(process);
    }
}

}  // namespace bda
