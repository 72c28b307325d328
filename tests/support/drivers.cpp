#include "tests/support/drivers.hpp"

#include <array>

namespace bda::test {
namespace {

struct Shimmed {
    const char* manifest;
    const char* kernel;
};

Shimmed shimmed(Driver::Kind kind) {
    if (kind == Driver::Kind::Radv) return {"radeon", "amdgpu"};
    return kind == Driver::Kind::Turnip ? Shimmed{"freedreno", "freedreno"} : Shimmed{"asahi", "asahi"};
}

}  // namespace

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
    std::string layers = validated ? "VK_LAYER_KHRONOS_validation" : "";
    if (fake) layers += validated ? ":VK_LAYER_BDA_fake_gpu" : "VK_LAYER_BDA_fake_gpu";
    Environment variables{{"VK_DRIVER_FILES", manifest()}, {"NODEVICE_SELECT", "1"}};
    if (!optimises) variables["GALLIVM_PERF"] = "nopt";
    if (!layers.empty()) variables["VK_INSTANCE_LAYERS"] = layers;
    if (!runsWork()) {
        variables.insert({{"LD_PRELOAD", std::string("lib") + shimmed(kind).kernel + "_noop_drm_shim.so"},
                          {"AMDGPU_GPU_ID", "navi31"},
                          {"FD_GPU_ID", "740"},
                          {"BDA_DEVICE_DOES_NOTHING", "1"}});
    }
    if (!fake) return variables;
    return variables + Environment{{"BDA_FAKE_GPU", *fake},
                                   {"VK_LAYER_PATH", "/usr/share/vulkan/explicit_layer.d:" +
                                                         (buildFolder() / "tests/fake-gpu").string()}};
}

std::string Driver::name() const {
    constexpr std::array names{"lavapipe", "newLavapipe", "swiftShader", "radv", "turnip", "honeykrisp"};
    std::string base = names[static_cast<size_t>(kind)];
    if (!fake) return base;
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

std::string identifierFrom(std::string text) {
    for (char& letter : text) letter = std::isalnum(static_cast<unsigned char>(letter)) != 0 ? letter : '_';
    return text;
}

}  // namespace bda::test
