// Programs as they are really started: by launchers, as other users, and in containers.
#include <unistd.h>

#include <csignal>
#include <regex>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

namespace fs = std::filesystem;

class Launching : public RoundTrip {
protected:
    Launching() { validated = false; }

    /// Puts the tools and the test programs where every user may run them.
    void install() {
        succeed({"cmake", "--install", buildFolder(), "--prefix", "prefix"});
        fs::copy(buildFolder() / "tests/bin/bda-programs", folder / "");
        permissions(folder / "", fs::perms::all);
    }

    /// Its own /tmp, network and processes. It sees the system's libraries, and what `more` adds.
    Arguments container(const Arguments& more) const {
        Arguments all{"bwrap", "--unshare-net", "--unshare-pid", "--unshare-ipc", "--tmpfs",
                      "/tmp",  "--proc",        "/proc",         "--dev",         "/dev"};
        for (const char* path : {"/usr", "/lib", "/lib64", "/etc"})
            all = all + Arguments{"--ro-bind-try", path, path};
        return all + Arguments{"--ro-bind", folder / "bda-programs", "/program"} + more;
    }

    /// Runs "linger" behind `front`, until bdacap has said why it is not recorded.
    void expectReason(const Arguments& front, const std::string& reason) {
        fs::remove(folder / "seen");
        Process running(
            folder,
            Arguments{"sh", "-c", "exec \"$@\" 2>&1", "sh", "prefix/bin/bdacap", "-o", trace, "--"} + front +
                Arguments{"linger", "seen"},
            environmentOf(lavapipe()));
        waitUntil([&] { return running.output().find("is not recorded") != std::string::npos; });
        save(folder / "seen", "");
        const Outcome outcome = running.wait();
        EXPECT_EQ(outcome.status, 125);
        EXPECT_THAT(outcome.out, testing::AllOf(HasSubstr(reason), Not(HasSubstr("no Vulkan device"))));
    }

    const Arguments asNobody{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"};
};

TEST_F(Launching, GameInTheBackgroundIsRecorded) {
    const Outcome outcome = run({"bdacap", "-o", trace, "--", "sh", "-c",
                                 "(sleep 3.6; exec setsid bda-programs end-by abort) & exit 4"},
                                environmentOf(lavapipe()));
    EXPECT_EQ(outcome.status, 4);
    EXPECT_THAT(outcome.err, HasSubstr("waiting for the processes that it has left running"));
    EXPECT_THAT(info()["ending"], HasSubstr("signal 6"));
    expectResults(lavapipe());
}

TEST_F(Launching, GameThatComesAfterBdacapWritesItsOwnTrace) {
    const std::string script =
        "bda-programs two-devices; rm *.expected; (until test -e go; do sleep 0.01; done; bda-programs "
        "compute; touch done) &";
    Process launcher(folder, {"bdacap", "-o", trace, "--", "sh", "-c", script}, environmentOf(lavapipe()));
    EXPECT_THAT(launcher.wait().err, HasSubstr("writes its own trace"));
    save(folder / "go", "");
    waitUntil([&] { return exists(folder / "done"); });
    rename(folder / "a trâce.2.bda", folder / trace);
    expectResults(lavapipe());
}

TEST_F(Launching, TerminationEndsTheWaitForWhatIsLeft) {
    Process waiting(folder, {"bdacap", "--", "sh", "-c", "sleep 1000 & echo ready; wait"});
    waitUntil([&] { return !waiting.output().empty(); });
    kill(waiting.id(), SIGTERM);
    EXPECT_EQ(waiting.wait().status, 128 + SIGTERM);
    for (const auto& entry : fs::directory_iterator(folder / "")) EXPECT_FALSE(entry.is_socket());
}

TEST_F(Launching, SignalReachesTheGameThatALauncherHasLeft) {
    Process launcher(folder, {"bdacap", "-o", trace, "--", "sh", "-c", "bda-programs endless &"},
                     environmentOf(lavapipe()));
    waitUntil([&] { return !launcher.output().empty(); });
    kill(launcher.id(), SIGTERM);
    launcher.wait();
    EXPECT_THAT(info()["ending"], HasSubstr("signal 15"));
}

TEST_F(Launching, ManyProcessesInTurnUseUpNoDescriptors) {
    const Outcome outcome = succeed({"prlimit", "--nofile=20", "bdacap", "-o", "t.bda", "--", "sh", "-c",
                                     "for i in $(seq 16); do bda-programs extensions >/dev/null; done"},
                                    environmentOf(lavapipe()));
    EXPECT_THAT(outcome.err, HasSubstr("wrote t.16.bda"));
}

TEST_F(Launching, ProgramThatDropsItsPrivilegesIsRecorded) {
    if (geteuid() != 0) skip("only root has privileges to drop");
    folder.rights = Rights::Own;
    install();
    succeed(
        Arguments{"prefix/bin/bdacap", "-o", trace, "--"} + asNobody + Arguments{"./bda-programs", "compute"},
        environmentOf(lavapipe()));
    expectResults(lavapipe());

    expectReason({"setpriv", "--euid=65534", "./bda-programs"}, "its real and effective ids differ");
    permissions(folder / "prefix", fs::perms::owner_all);
    expectReason(asNobody + Arguments{"./bda-programs"}, "user 65534, who may not enter");
}

TEST_F(Launching, ReasonIsGivenWhereTheLayerIsNotLoaded) {
    install();
    expectReason({"env", "-u", "VK_INSTANCE_LAYERS", "./bda-programs"}, "has removed VK_INSTANCE_LAYERS");
    expectReason({"env", "VK_LAYER_PATH=/none", "./bda-programs"}, "has removed VK_LAYER_PATH");
    expectReason(container({"--bind", folder / "", "/out", "--chdir", "/out", "/program"}), "it cannot see");
}

TEST_F(Launching, ProgramInAContainerIsRecorded) {
    install();
    // Longer than the address of a socket may be.
    const fs::path out = folder / std::string(120, 'o');
    create_directory(out);
    const Arguments front = Arguments{"prefix/bin/bdacap", "-o", out / trace, "--"} +
                            container({"--ro-bind", folder / "prefix", folder / "prefix"});
    for (const Arguments& view : {Arguments{"--bind", out, out, "--chdir", "/tmp"},
                                  Arguments{"--bind", folder / "", "/else where", "--chdir", "/tmp"}}) {
        const Outcome outcome =
            run(front + view + Arguments{"/program", "end-by", "kill"}, environmentOf(lavapipe()));
        EXPECT_THAT(outcome.err, HasSubstr("wrote"));
        rename(out / trace, folder / trace);
        save(folder / "result.expected", std::string("\11\0\0\0", 4));
        expectResults(lavapipe());
    }
    const Outcome blind =
        run(front + Arguments{"--chdir", "/tmp", "/program", "compute"}, environmentOf(lavapipe()));
    EXPECT_EQ(blind.status, 125);
    EXPECT_THAT(blind.err, HasSubstr("cannot reach bdacap, nor see the folder"));
}

TEST_F(Launching, MissingProcIsNamed) {
    install();
    const Outcome outcome = run(container({"--tmpfs", "/proc", "--ro-bind", folder / "prefix", "/prefix",
                                           "/prefix/bin/bdacap", "-o", "/tmp/a.bda", "--", "/program"}));
    EXPECT_EQ(outcome.status, 2);
    EXPECT_THAT(outcome.err, HasSubstr("/proc is not mounted"));
}

TEST_F(Launching, StrangerWithoutTheSecretGetsNoTrace) {
    const Outcome outcome =
        run({"bdacap", "-o", trace, "--", "sh", "-c",
             "set -- $VK_BDA_CAPTURE_SOCKET; VK_BDA_CAPTURE_SOCKET=\"$1 1 0 0\" bda-programs compute"},
            environmentOf(lavapipe()));
    EXPECT_EQ(outcome.status, 125);
    EXPECT_THAT(outcome.err, HasSubstr("cannot reach bdacap"));
    EXPECT_FALSE(exists(folder / trace));
}

TEST_F(Launching, NameIsThatWhichTheProgramHasGivenItself) {
    succeed(program("retitled " + std::string(60, 'x')), layerAlone());
    EXPECT_EQ(info("game.exe.bda")["program"], "game.exe");
}

TEST_F(Launching, ProgramWithTheReplayersNameIsRecordedLikeAnother) {
    fs::copy(buildFolder() / "tests/bin/bda-programs", folder / "bdareplay");
    capture(lavapipe(), {"./bdareplay", "imported"});
    EXPECT_EQ(info()["program"], "bdareplay");
    expectResults(lavapipe());
}

TEST_F(Launching, ReplayerUnderAnotherNameStillPins) {
    capture(lavapipe(), program("list"));
    fs::copy(buildFolder() / "bin/bdareplay", folder / "player");
    succeed({"bdacap", "-o", "again.bda", "--", "./player", "--addresses", "pin", trace},
            environmentOf(lavapipe()));
    rename(folder / "again.bda", folder / trace);
    expectResults(lavapipe(), {"--addresses", "pin"});
}

TEST_F(Launching, LayerNeedsOnlyTheCLibraryAndToolsLittleMore) {
    const auto neededBy = [&](const char* file) {
        const std::string text = succeed({"readelf", "--dynamic", buildFolder() / file}).out;
        const std::regex needed(R"(Shared library: \[(lib[^.]+))");
        return std::set<std::string>(std::sregex_token_iterator(text.begin(), text.end(), needed, 1), {});
    };
    EXPECT_THAT(neededBy("lib/libVkLayer_BDA_capture.so"), testing::ElementsAre("libc"));
    for (const char* tool : {"bin/bdacap", "bin/bdareplay", "bin/bdatrace"})
        EXPECT_THAT(neededBy(tool), testing::IsSubsetOf({"libc", "libm", "libstdc++", "libgcc_s", "libxcb"}));
}

}  // namespace
}  // namespace bda::test
