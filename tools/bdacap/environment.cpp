#include "tools/bdacap/environment.hpp"

#include <filesystem>

#include "capture-layer/process/settings.hpp"

namespace bda {
namespace {

void prepend(const char* name, const std::string& entry) {
    const char* present = std::getenv(name);
    setVariable(name, present != nullptr && *present != '\0' ? entry + ":" + present : entry);
}

}  // namespace

std::string manifestFolder() {
    const std::filesystem::path self = ownProgram();
    if (self.empty()) fail(ExitCode::Usage, "cannot find the capture layer, as /proc is not mounted");
    const std::filesystem::path folder = self.parent_path().parent_path() / "share/bdacap/layer";
    if (!std::filesystem::exists(folder / "VkLayer_BDA_capture.json")) {
        fail(ExitCode::Usage, "the capture layer is missing from {}", folder.string());
    }
    if (folder.string().find(':') != std::string::npos) {
        fail(ExitCode::Usage, "the Vulkan loader cannot use {}, as its name has a colon", folder.string());
    }
    return folder;
}

void setVariable(const std::string& name, const std::string& value) {
    if (setenv(name.c_str(), value.c_str(), 1) != 0) throw std::bad_alloc();
}

void enableCaptureLayer() {
    // Some loaders stack layers in the order of their manifests, others in the order of their names.
    const std::string folder = manifestFolder();
    prepend("VK_INSTANCE_LAYERS", capture::layerName);
    prepend("VK_ADD_LAYER_PATH", folder);
    // Where this is set, the loader ignores the one above.
    if (std::getenv("VK_LAYER_PATH") != nullptr) prepend("VK_LAYER_PATH", folder);
}

}  // namespace bda
