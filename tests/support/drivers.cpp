#include "tests/support/drivers.hpp"

#include <unistd.h>

#include <array>

namespace bda::test {
namespace {

struct Shimmed {
    const char* manifest;
    const char* kernel;
};

Shimmed shimmed(Driver::Kind kind) {
    if (kind == Driver::Kind::Radv) return {"radeon", "amdgpu"};
    if (kind == Driver::Kind::Nvk) return {"nouveau", "nouveau"};
    return kind == Driver::Kind::Turnip ? Shimmed{"freedreno", "freedreno"} : Shimmed{"asahi", "asahi"};
}

Environment inheritedEnvironment() {
    Environment variables;
    for (char** entry = environ; *entry != nullptr; ++entry) {
        const std::string text = *entry;
        variables[text.substr(0, text.find('='))] = text.substr(text.find('=') + 1);
    }
    return variables;
}

}  // namespace

bool Driver::isHardware() const {
    return standsIn && std::getenv("BDA_GPU") != nullptr;
}

bool Driver::hasCaptureReplay() const {
    if (isHardware()) return inheritedEnvironment()["BDA_GPU_HAS_CAPTURE_REPLAY"] != "0";
    return fake ? fake->find("no-capture-replay") == std::string::npos : !runsWork();
}

Arguments Driver::options() const {
    return isHardware() ? Arguments{"--gpu", inheritedEnvironment()["BDA_GPU"]} : Arguments();
}

std::filesystem::path Driver::manifest() const {
    if (!runsWork()) return std::string("/usr/share/vulkan/icd.d/") + shimmed(kind).manifest + "_icd.json";
    std::filesystem::path unpacked =
        buildFolder() / "vulkan" / (kind == Kind::SwiftShader ? "swiftshader.json" : "lavapipe.json");
    if (kind != Kind::SystemLavapipe && exists(unpacked)) return unpacked;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/usr/share/vulkan/icd.d", ignored)) {
        const std::string file = entry.path().filename();
        if (kind == Kind::SwiftShader || !file.starts_with("lvp_icd") || file.find("i686") != std::string::npos)
            continue;
        if (kind == Kind::SystemLavapipe || contentsOf(entry).find("\"1.3.") == std::string::npos) return entry;
    }
    return {};
}

Environment Driver::environment(bool validated) const {
    if (isHardware()) return inheritedEnvironment();
    std::string layers = validated ? "VK_LAYER_KHRONOS_validation" : "";
    if (fake) layers += validated ? ":VK_LAYER_BDA_fake_gpu" : "VK_LAYER_BDA_fake_gpu";
    Environment variables{{"VK_DRIVER_FILES", manifest()}, {"NODEVICE_SELECT", "1"}};
    if (!optimises) variables["GALLIVM_PERF"] = "nopt";
    if (!layers.empty()) variables["VK_INSTANCE_LAYERS"] = layers;
    if (!runsWork()) {
        variables.insert({{"LD_PRELOAD", std::string("lib") + shimmed(kind).kernel + "_noop_drm_shim.so"},
                          {"AMDGPU_GPU_ID", "navi31"},
                          {"FD_GPU_ID", "740"},
                          {"NOUVEAU_CHIPSET", "172"},
                          {"BDA_DEVICE_DOES_NOTHING", "1"}});
    }
    if (!fake) return variables;
    return variables + Environment{{"BDA_FAKE_GPU", *fake},
                                   {"VK_LAYER_PATH", "/usr/share/vulkan/explicit_layer.d:" +
                                                         (buildFolder() / "tests/fake-gpu").string()}};
}

std::string Driver::name() const {
    constexpr std::array names{"lavapipe", "newLavapipe", "swiftShader", "radv", "turnip", "honeykrisp", "nvk"};
    if (standsIn) return "onAnyGpu";
    if (!fake) return names[static_cast<size_t>(kind)];
    return identifierFrom((kind == Kind::SystemLavapipe ? "fake" : "newFake") +
                          (fake->empty() ? "" : "_" + *fake));
}

Driver lavapipe() {
    return {Driver::Kind::SystemLavapipe};
}

Driver newLavapipe() {
    return {Driver::Kind::NewLavapipe};
}

Driver swiftShader() {
    return {Driver::Kind::SwiftShader};
}

Driver fakeGpu(const std::string& switches, Driver below) {
    below.fake = switches;
    return below;
}

Driver anyGpu(Driver standIn) {
    standIn.standsIn = true;
    return standIn;
}

std::string identifierFrom(std::string text) {
    for (char& letter : text) letter = std::isalnum(static_cast<unsigned char>(letter)) != 0 ? letter : '_';
    return text;
}

}  // namespace bda::test
