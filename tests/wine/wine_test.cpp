// Direct3D programs under Wine: 11 through DXVK, and 12 through Wine's vkd3d. ./dev drivers runs these in a
// Debian 13 system, with the tools that were built outside it.
#include "tests/roundtrip/round_trip.hpp"
#include "tests/roundtrip/screen.hpp"

namespace bda::test {
namespace {

class Wine : public RoundTrip, public testing::WithParamInterface<std::string> {
protected:
    void SetUp() override {
        validated = false;
        const std::filesystem::path tests = std::filesystem::path(BDA_TEST_DATA).parent_path();
        succeed({"x86_64-w64-mingw32-g++", "-std=c++20", "-static", "-I", tests.parent_path(),
                 tests / "wine/programs" / (GetParam() + ".cpp"), "-l" + GetParam(), "-ldxguid",
                 "-ld3dcompiler", "-o", executable});
        extraEnvironment = screen.environment() + Environment{{"WINEDEBUG", "-all"},
                                                              {"WINEDLLOVERRIDES", "mscoree,mshtml="},
                                                              {"DXVK_LOG_LEVEL", "none"}};
        for (const char* key : {"UseXRandR", "UseXVidMode"})
            wine({"wine", "reg", "add", R"(HKCU\Software\Wine\X11 Driver)", "/v", key, "/d", "N"});
        wine({"wineserver", "--wait"});
        if (GetParam() == "d3d11") {
            for (const std::string name : {"d3d11", "dxgi"})
                std::filesystem::copy("/usr/lib/dxvk/wine64/" + name + ".dll.so", folder / (name + ".dll"));
            extraEnvironment["WINEDLLOVERRIDES"] += ";d3d11,dxgi=n";
        }
    }

    void TearDown() override { run({"wineserver", "--kill"}, extraEnvironment); }
    Outcome wine(const Arguments& arguments) {
        return succeed(arguments, environmentOf(lavapipe()) + extraEnvironment);
    }

    Screen screen{folder};
    std::string executable = GetParam() + ".exe";
};

TEST_P(Wine, ProgramSurvivesEveryCapturedRunAndVerifies) {
    // Its services stay, so that each run is the program's alone.
    Process desktop(folder, {"wine", "cmd", "/c", "echo ready & notepad"},
                    environmentOf(lavapipe()) + extraEnvironment);
    waitUntil([&] { return !desktop.output().empty(); });
    for (int round = 1; round <= seedCount(100); ++round) {
        SCOPED_TRACE(round);
        verified = round % 2 == 1;
        std::filesystem::remove(folder / trace);
        capture(lavapipe(), {"wine", executable});
        const Outcome outcome = replay(lavapipe(), verified ? Arguments{"--verify"} : Arguments());
        EXPECT_THAT(outcome.err, HasSubstr(verified ? "bdareplay: verified: " : "replayed"));
    }
    EXPECT_EQ(info()["program"], executable);
    succeed({"wine", executable}, layerAlone() + extraEnvironment);
    EXPECT_EQ(info(executable + ".bda")["program"], executable);
}

INSTANTIATE_TEST_SUITE_P(, Wine, testing::Values("d3d11", "d3d12"), [](const auto& one) { return one.param; });

}  // namespace
}  // namespace bda::test
