#include "tools/bdareplay/sandbox/readable_paths.hpp"

#include <glob.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "format/calls/call_json.hpp"

namespace bda {
namespace {

namespace fs = std::filesystem;
using Grants = std::vector<Grant>;

constexpr std::array readable{"/lib*",
                              "/usr/lib*",
                              "/usr/share",
                              "/usr/local/lib*",
                              "/usr/local/share",
                              "/usr/local/etc/vulkan",
                              "/opt/amdgpu*",
                              "/nix/store",
                              "/gnu/store",
                              "/etc/ld.so.cache",
                              "/etc/vulkan",
                              "/etc/xdg/vulkan",
                              "/etc/drirc",
                              "/etc/amd",
                              "/etc/nvidia",
                              "/etc/glvnd",
                              "/etc/localtime",
                              "/proc/self",
                              "/proc/cpuinfo",
                              "/proc/meminfo",
                              "/proc/modules",
                              "/proc/devices",
                              "/proc/driver/nvidia",
                              "/proc/sys/dev",
                              "/proc/sys/vm",
                              "/sys/bus",
                              "/sys/class",
                              "/sys/dev",
                              "/sys/devices",
                              "/sys/module",
                              "/dev/nvidia-caps",
                              "/dev/random",
                              "/dev/urandom"};
constexpr std::array devices{"/dev/dri/renderD*", "/dev/nvidia[0-9]*", "/dev/nvidiactl", "/dev/nvidia-modeset",
                             "/dev/nvidia-uvm*",  "/dev/dxg",          "/dev/mali[0-9]", "/dev/kgsl-3d0",
                             "/dev/null",         "/dev/zero"};

void addMatches(const char* pattern, Grant::Use use, Grants& grants) {
    glob_t found{};
    if (glob(pattern, GLOB_NOSORT, nullptr, &found) == 0) {
        for (const char* path : std::span(found.gl_pathv, found.gl_pathc)) grants.push_back({path, use});
    }
    globfree(&found);
}

std::vector<fs::path> pathsIn(const char* variable) {
    const char* value = std::getenv(variable);
    std::istringstream list(value != nullptr ? value : "");
    std::vector<fs::path> paths;
    for (std::string path; std::getline(list, path, ':');) paths.emplace_back(path.empty() ? "." : path);
    return paths;
}

std::vector<fs::path> filesIn(const fs::path& folder) {
    std::error_code ignored;
    std::vector<fs::path> files;
    for (const auto& entry : fs::directory_iterator(folder, ignored)) {
        if (entry.is_regular_file(ignored)) files.push_back(entry.path());
    }
    return files;
}

/// Grants only the libraries in a folder, since the folder may be the user's home.
void addLibrariesIn(const fs::path& folder, Grants& grants) {
    for (const fs::path& file : filesIn(folder)) {
        if (file.extension() == ".so" || file.filename().string().find(".so.") != std::string::npos)
            grants.push_back({file});
    }
}

void addManifest(const fs::path& manifest, Grants& grants) {
    const Json json = Json::parse(std::ifstream(manifest), nullptr, false);
    if (!json.is_object() || !json.contains("file_format_version")) return;
    grants.push_back({manifest});
    const Json flat = json.flatten();
    for (const auto& [key, value] : flat.items()) {
        if (!key.ends_with("/library_path") || !value.is_string() ||
            !fs::path(value.get<std::string>()).has_parent_path())
            continue;
        const fs::path library = manifest.parent_path() / value.get<std::string>();
        grants.push_back({library});
        addLibrariesIn(library.parent_path(), grants);
    }
}

void addManifests(const fs::path& place, Grants& grants) {
    std::error_code ignored;
    if (!fs::is_directory(place, ignored)) return addManifest(place, grants);
    grants.push_back({place, Grant::Use::List});
    for (const fs::path& file : filesIn(place)) {
        if (file.extension() == ".json") addManifest(file, grants);
    }
}

}  // namespace

bool hasNvidiaDriver() {
    std::error_code unknown;
    return fs::exists("/dev/nvidiactl", unknown);
}

std::vector<Grant> systemGrants() {
    Grants grants{{"/dev/dri", Grant::Use::List}};
    // CUDA names its threads there.
    if (hasNvidiaDriver()) grants.push_back({"/proc/self/task", Grant::Use::ReadAndWrite});
    for (const char* pattern : readable) addMatches(pattern, Grant::Use::Read, grants);
    for (const char* pattern : devices) addMatches(pattern, Grant::Use::ReadAndWrite, grants);
    for (const char* variable : {"VK_DRIVER_FILES", "VK_ICD_FILENAMES", "VK_ADD_DRIVER_FILES", "VK_LAYER_PATH",
                                 "VK_ADD_LAYER_PATH", "VK_IMPLICIT_LAYER_PATH", "VK_ADD_IMPLICIT_LAYER_PATH"}) {
        for (const fs::path& place : pathsIn(variable)) addManifests(place, grants);
    }
    std::vector<fs::path> roots{"/etc", "/etc/xdg", "/usr/local/share", "/usr/share"};
    for (const char* variable : {"XDG_DATA_DIRS", "XDG_CONFIG_DIRS"})
        std::ranges::copy(pathsIn(variable), std::back_inserter(roots));
    for (const fs::path& root : roots) {
        for (const char* kind : {"icd.d", "implicit_layer.d", "explicit_layer.d"})
            addManifests(root / "vulkan" / kind, grants);
    }
    for (const fs::path& folder : pathsIn("LD_LIBRARY_PATH")) addLibrariesIn(folder, grants);
    return grants;
}

}  // namespace bda
