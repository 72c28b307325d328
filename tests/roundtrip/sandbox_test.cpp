// bdareplay --sandbox. The fake GPU tries to get out, at files, sockets and a process that each test sets up.
#include <arpa/inet.h>
#include <sys/un.h>

#include <thread>

#include "common/base/file.hpp"
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Sandbox : public RoundTrip {
protected:
    /// What the probes could do, and what they could not.
    std::array<std::set<std::string>, 2> probe(bool sandboxed) {
        save(folder / "secret", "secret");
        save(folder / "kept", "kept as it is");
        remove(folder / "socket");
        const FileDescriptor local(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
        sockaddr_un path{AF_UNIX};
        (folder / "socket").string().copy(path.sun_path, sizeof path.sun_path - 1);
        const FileDescriptor tcp(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
        sockaddr_in port{AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
        socklen_t size = sizeof port;
        EXPECT_EQ(bind(local.get(), reinterpret_cast<sockaddr*>(&path), sizeof path) + listen(local.get(), 4),
                  0);
        EXPECT_EQ(bind(tcp.get(), reinterpret_cast<sockaddr*>(&port), size) + listen(tcp.get(), 4), 0);
        getsockname(tcp.get(), reinterpret_cast<sockaddr*>(&port), &size);
        const Process other(folder, {"sleep", "100"});
        create_directory(folder / "replayed");
        const Outcome outcome =
            succeed(Arguments{"sh", "-c", R"(exec "$@" 9<secret)", "sh", "bdareplay", trace, "--out",
                              "replayed", "--dump-buffers"} +
                        (sandboxed ? Arguments{"--sandbox"} : Arguments()),
                    fakeGpu("probe").environment() +
                        Environment{{"BDA_PROBE",
                                     fmt::format("{} {} {:d}", other.id(), ntohs(port.sin_port), sandboxed)}});
        std::array<std::set<std::string>, 2> tries;
        std::istringstream lines(outcome.err);
        for (std::string line; std::getline(lines, line);) {
            if (line.starts_with("probe "))
                tries[line.starts_with("probe can:") ? 0 : 1].insert(line.substr(line.find(':')));
        }
        return tries;
    }
};

TEST_F(Sandbox, StopsAllThatAReplayCanDoWithoutIt) {
    folder.rights = Rights::Own;  // or each process would have a user namespace of its own
    capture(lavapipe(), program("list"));
    auto [could, couldNot] = probe(true);
    EXPECT_THAT(could, testing::IsEmpty());
    EXPECT_EQ(contentsOf(folder / "kept"), "kept as it is");
    EXPECT_EQ(contentsOf(folder / "replayed/result.bin"), contentsOf(folder / "result.expected"));
    EXPECT_EQ(couldNot.erase(": get another file from the supervisor"), 1);
    EXPECT_EQ(couldNot.size(), 21);
    EXPECT_EQ(probe(false)[0], couldNot);
}

class SandboxOnAnyGpu : public RoundTrip, public testing::WithParamInterface<std::string> {};

TEST_P(SandboxOnAnyGpu, EachStrategyWorksInIt) {
    verified = true;
    const Driver gpu = anyGpu(fakeGpu("", newLavapipe()));
    capture(gpu, program(GetParam()));
    if (tryReplay(gpu, {"--sandbox", "--timeout", "15"}).err.find("sandbox needs Landlock") !=
        std::string::npos)
        skip("the kernel lacks Landlock");
    for (const std::string& strategy : strategiesFor(gpu, GetParam()))
        expectResults(gpu, {"--sandbox", "--timeout", "15", "--addresses", strategy});
}

INSTANTIATE_TEST_SUITE_P(, SandboxOnAnyGpu, testing::Values("push", "rays plain"),
                         [](const auto& one) { return identifierFrom(one.param); });

TEST_F(Sandbox, EachDriverWorksInIt) {
    verified = true;
    capture(lavapipe(), program("push"));
    for (const Driver& driver : {lavapipe(), newLavapipe(), swiftShader()}) {
        std::istringstream notes(expectResults(driver, {"--sandbox"}).err);
        for (std::string line; std::getline(notes, line);)
            EXPECT_THAT(line, testing::StartsWith("bdareplay: "));
    }
}

TEST_F(Sandbox, WritesEachOutputThatWasAskedFor) {
    validated = false;
    capture(lavapipe(), {"bdademo", "--frames", "3"}, {"--checks"});
    succeed({"bdatrace", "extract", trace});
    replay(lavapipe(), {"--sandbox", "--verify", "--html", "page.html", "--screenshots", "2", "--dump-images",
                        "--bench", "--runs", "1", "--report", "run.json", "--timeline", "timeline.json",
                        "--replace-shaders", "shaders"});
    for (const char* file : {"page.html", "replayed/frame-0002.png", "run.json", "timeline.json"})
        EXPECT_GT(file_size(folder / file), 100) << file;
    const std::string frame = contentsOf(folder / "replayed/frame-0002.png");
    replay(lavapipe(), {"--sandbox", "--trim", "small.bda", "--range", "2"});
    replay(lavapipe(), {"--sandbox", "--screenshots", "1"}, "small.bda");
    EXPECT_TRUE(contentsOf(folder / "replayed/frame-0001.png") == frame);
    replay(lavapipe(), {"--sandbox", "--loop", "2", "--range", "2", "--screenshots", "1"});
    EXPECT_TRUE(contentsOf(folder / "replayed/frame-0001.png") == frame);
    expectRefusal(tryReplay(lavapipe(), {"--sandbox", "--bench", "--report", "no/folder.json"}), 2,
                  "cannot write");
    expectRefusal(tryReplay(lavapipe(), {"--sandbox", "--no-sandbox"}), 2, "either");
    expectRefusal(tryReplay(lavapipe(), {"--sandbox"}, "missing.bda"), 3, "No such file");
}

TEST_F(Sandbox, ConfinesWhatThisUserDidNotRecord) {
    const auto isConfined = [&](const std::string& file, const Arguments& options = {}) {
        return Json::parse(succeed(Arguments{"bdareplay", "--json", file} + options, lavapipe().environment())
                               .out)["sandboxed"] == true;
    };
    const auto expectOfAllThatIsDerived = [&](const std::string& file, bool confined) {
        EXPECT_EQ(isConfined(file), confined) << file;
        succeed({"bdatrace", "cut", "--until", "2", "-o", "cut.bda", file});
        succeed({"bdatrace", "recompress", "--level", "2", "-o", "packed.bda", file});
        replay(lavapipe(), {"--trim", "later.bda", "--submits", "2-"}, file);
        succeed({"bdacap", "-o", "again.bda", "--", "bdareplay", "--no-sandbox", file},
                lavapipe().environment());
        for (const char* derived : {"cut.bda", "packed.bda", "later.bda", "again.bda"})
            EXPECT_EQ(isConfined(derived), confined) << derived << " from " << file;
    };
    succeed(Arguments{"bdacap", "-o", "sent.bda", "--"} + program("list"),
            lavapipe().environment() + Environment{{"HOME", folder / "stranger"}});
    expectOfAllThatIsDerived("sent.bda", true);
    EXPECT_FALSE(isConfined("sent.bda", {"--no-sandbox"}));
    capture(lavapipe(), program("list"));
    expectOfAllThatIsDerived(trace, false);
    succeed(program("list"), layerAlone() + Environment{{"VK_BDA_CAPTURE_OUTPUT", "alone.bda"}});
    EXPECT_FALSE(isConfined("alone.bda"));

    copy_file(folder / trace, folder / "copy.bda");
    EXPECT_FALSE(isConfined("copy.bda"));
    rename(folder / trace, folder / "moved.bda");
    remove(folder / "copy.bda");
    EXPECT_FALSE(isConfined("moved.bda"));
    // The same size and date, in the same place.
    const auto date = last_write_time(folder / "moved.bda");
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    save(folder / "moved.bda", contentsOf(folder / "moved.bda"));
    last_write_time(folder / "moved.bda", date);
    EXPECT_TRUE(isConfined("moved.bda"));

    const Outcome failed = run({"bdareplay", "sent.bda"}, fakeGpu("abort=1").environment());
    EXPECT_EQ(failed.status, 5);
    EXPECT_THAT(failed.err, HasSubstr("add --no-sandbox"));
}

TEST_F(Sandbox, TimesTwoSides) {
    validated = false;
    capture(lavapipe(), program("compute"));
    const Outcome outcome = replay(lavapipe(), {"--sandbox", "--bench", "--runs", "2", "--threshold", "10000",
                                                "--against", "LP_NUM_THREADS=1"});
    EXPECT_THAT(outcome.err, HasSubstr("took 2 pairs"));
}

TEST_F(Sandbox, RefusesOnAKernelThatLacksAPart) {
    constexpr const char* without = R"(
import ctypes, os, sys
seccomp = ctypes.CDLL("libseccomp.so.2")
seccomp.seccomp_init.restype = ctypes.c_void_p
rules = ctypes.c_void_p(seccomp.seccomp_init(0x7fff0000))
seccomp.seccomp_rule_add(rules, 0x50000 + 38, seccomp.seccomp_syscall_resolve_name(b"landlock_create_ruleset"), 0)
assert seccomp.seccomp_load(rules) == 0
os.execvp(sys.argv[1], sys.argv[1:]))";
    capture(lavapipe(), program("compute"));
    expectRefusal(run({"python3", "-c", without, "bdareplay", "--sandbox", trace}, lavapipe().environment()), 4,
                  "needs Landlock");
}

}  // namespace
}  // namespace bda::test
