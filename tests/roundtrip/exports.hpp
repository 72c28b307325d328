// The harness for tests that export a trace, and build and run the program.
#pragma once

#include "tests/roundtrip/cuts.hpp"

namespace bda::test {

/// As unlike the capture's device as the fake GPU can be.
inline constexpr const char* unlikeGpu = "types,families,align=256,moving,bigger=1,wide-handles";

class ExportTrip : public CutRoundTrip {
protected:
    Outcome tryExport(const std::string& file = trace, const Arguments& options = {}) {
        std::filesystem::remove_all(folder / "repro");
        return run(Arguments{"bdatrace", "export", file, "--out", "repro"} + options);
    }

    /// It links with the helper of this build, which spares compiling that.
    void exportAndBuild(const std::string& file = trace, const Arguments& options = {}) {
        const Outcome exported = tryExport(file, options);
        ASSERT_EQ(exported.status, 0) << exported;
        succeed({"sh", "-c",
                 R"(cd repro && "$0" -std=c++20 -Wall -Werror -isystem "$1" *.cpp "$2" -lvulkan -o repro)",
                 BDA_COMPILER, BDA_VULKAN_INCLUDE, buildFolder() / "tools/libbda-repro-helper.a"});
    }

    Outcome runExported(const Driver& driver, const std::string& program = "./repro") {
        Outcome outcome = run({"sh", "-c", R"(cd repro && exec "$0")", program}, environmentOf(driver));
        EXPECT_THAT(outcome.out + outcome.err, Not(HasSubstr("Validation Error")));
        return outcome;
    }

    void expectAgreement(const Driver& driver, const std::string& program = "./repro") {
        const Outcome outcome = runExported(driver, program);
        EXPECT_EQ(outcome.status, 0) << driver.name() << "\n" << outcome;
        EXPECT_THAT(outcome.out, testing::ContainsRegex("[1-9][0-9]* checks agree")) << driver.name();
    }

    std::string calls() { return contentsOf(folder / "repro/main.cpp"); }

    /// A test program compares its results with the CPU's, so the checks of its capture stand for those.
    void expectAnswerElsewhere(const std::string& name, bool alsoCut) {
        // Older validation layers find faults in these two that the specification does not.
        validated = !needsVulkan14(name) && name != "described-structure" && name != "piped";
        capture(newLavapipe(), program(name), {"--checks"});
        exportAndBuild();
        expectAgreement(fakeGpu(unlikeGpu, newLavapipe()));
        if (!alsoCut) return;
        const uint64_t submits = info()["submits"];
        trim(newLavapipe(), trace, {"--submits", fmt::format("{}-", submits / 2 + 1)}, "cut.bda");
        exportAndBuild("cut.bda");
        expectAgreement(fakeGpu(unlikeGpu, newLavapipe()));
    }
};

}  // namespace bda::test
