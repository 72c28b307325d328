// The program's arguments, files and ways of ending.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include "internal.hpp"

namespace repro {

Settings& settings() {
    static Settings only;
    return only;
}

void fail(Exit code, const std::string& message) {
    static_cast<void>(std::fflush(stdout));
    static_cast<void>(std::fprintf(stderr, "repro: %s\n", message.c_str()));
    std::_Exit(static_cast<int>(code));
}

std::string hex(uint64_t number) {
    std::string text(19, '\0');
    text.resize(static_cast<size_t>(
        std::snprintf(text.data(), text.size(), "%#llx", static_cast<unsigned long long>(number))));
    return text;
}

void check(VkResult result, const char* file, int line) {
    if (result >= 0) return;
    const bool isLacking = result == VK_ERROR_FEATURE_NOT_PRESENT || result == VK_ERROR_EXTENSION_NOT_PRESENT ||
                           result == VK_ERROR_FORMAT_NOT_SUPPORTED || result == VK_ERROR_INCOMPATIBLE_DRIVER ||
                           result == VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
    fail(isLacking ? Exit::Unsupported : Exit::DriverFailed,
         std::string(file) + ":" + std::to_string(line) + ": " +
             (result == VK_ERROR_DEVICE_LOST ? "VK_ERROR_DEVICE_LOST" : "VkResult " + std::to_string(result)));
}

MustBe::~MustBe() {
    if (answer != captured)
        fail(Exit::Unsupported, "this driver lays descriptor sets out differently: it answers " +
                                    std::to_string(answer) + ", not " + std::to_string(captured));
}

std::string pathOf(const char* relative) {
    return std::string(REPRO_FOLDER "/") + relative;
}

void poll(const std::function<bool()>& isThere) {
    using namespace std::chrono_literals;
    const auto deadline = std::chrono::steady_clock::now() + 10s;
    while (!isThere() && std::chrono::steady_clock::now() < deadline) std::this_thread::sleep_for(100us);
}

}  // namespace repro
