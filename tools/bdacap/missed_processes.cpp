#include "tools/bdacap/missed_processes.hpp"

#include <elf.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "capture-layer/program_name.hpp"
#include "capture-layer/settings.hpp"
#include "common/log.hpp"
#include "tools/bdacap/environment.hpp"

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
    for (size_t i = 0; i < found.size(); ++i) {
        std::error_code error;
        for (fs::directory_iterator task(folderOf(found[i]) / "task", error); task != fs::directory_iterator();
             task.increment(error)) {
            std::istringstream children(textOf(task->path() / "children"));
            for (pid_t child = 0; children >> child;) found.push_back(child);
        }
    }
    found.erase(found.begin());
    return found;
}

bool is32Bit(const fs::path& process) {
    std::array<char, EI_NIDENT> start{};
    std::ifstream(process / "exe").read(start.data(), start.size());
    return start[EI_CLASS] == ELFCLASS32;
}

/// The real and the effective one. `kind` is "Uid" or "Gid".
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

/// Empty if none is certain.
std::string obstacleFor(const fs::path& process) {
    if (is32Bit(process)) return "it is a 32-bit program";
    const auto [realUser, user] = idsOf(process, "Uid");
    const auto [realGroup, group] = idsOf(process, "Gid");
    if (realUser != user || realGroup != group)
        return "its real and effective ids differ, so the Vulkan loader ignores the environment";
    const std::string environment = textOf(process / "environ");
    // A program that has set its title has overwritten this copy, and left no variable in it.
    if (environment.find('=') != std::string::npos && environment.find(capture::layerName) == std::string::npos)
        return "whatever started it has removed VK_INSTANCE_LAYERS from its environment";
    const fs::path folder = manifestFolder();
    if (access((process / "root" / folder.relative_path()).c_str(), F_OK) != 0 && errno == ENOENT &&
        access((process / "root").c_str(), F_OK) == 0)
        return fmt::format("it cannot see {}", folder.parent_path().parent_path().parent_path().string());
    if (const fs::path closed = firstClosed(folder, user); user != geteuid() && user != 0 && !closed.empty())
        return fmt::format("it runs as user {}, who may not enter {}", user, closed.string());
    return {};
}

}  // namespace

void MissedProcesses::look() {
    const auto now = std::chrono::steady_clock::now();
    if (now - lastLook_ < std::chrono::milliseconds(400)) return;
    lastLook_ = now;
    for (const pid_t process : descendants()) {
        if (named_.contains(process)) continue;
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
