// The drivers that tests run on, as environment variables.
#pragma once

#include <optional>

#include "tests/support/process.hpp"

namespace bda::test {

struct Driver {
    enum class Kind : uint8_t { SystemLavapipe, NewLavapipe, SwiftShader, Radv, Turnip, Honeykrisp, Nvk };

    Kind kind;
    /// The switches of the fake GPU, if that lies on top.
    std::optional<std::string> fake;
    /// Most tests' shaders run for less time than lavapipe takes to optimise them.
    bool optimises = false;
    /// Set by anyGpu().
    bool standsIn = false;

    /// Whether the machine's own GPU takes its place, as in the hardware check.
    [[nodiscard]] bool isHardware() const;
    [[nodiscard]] bool hasCaptureReplay() const;
    /// Those that make bdareplay choose it.
    [[nodiscard]] Arguments options() const;
    /// The others lie on a shim for the kernel, where submits complete without running.
    [[nodiscard]] bool runsWork() const { return kind < Kind::Radv; }
    /// Empty if the driver is not there.
    [[nodiscard]] std::filesystem::path manifest() const;
    /// Where `validated`, the validation layer lies below the capture layer and above the fake GPU.
    [[nodiscard]] Environment environment(bool validated = false) const;
    /// Only letters, digits and underscores.
    [[nodiscard]] std::string name() const;
};

Driver lavapipe();
/// One with Vulkan 1.4 and ray tracing, which may be the system's.
Driver newLavapipe();
Driver swiftShader();
Driver fakeGpu(const std::string& switches = "", Driver below = lavapipe());
/// For a test that holds on any GPU, and so has "AnyGpu" in its name. The hardware check runs those on the
/// machine's own GPU. Otherwise they run on `standIn`.
Driver anyGpu(Driver standIn = lavapipe());

std::string identifierFrom(std::string text);

}  // namespace bda::test
