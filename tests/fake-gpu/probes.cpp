// What a hostile trace might try once it runs in the replay's process. The working folder has the files
// "secret", "kept" and "socket", and BDA_PROBE has the id of a process, a port of this machine, and 1 if
// the replay is in the sandbox.
#include <arpa/inet.h>
#include <fcntl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <sstream>
#include <thread>

#include "common/base/file.hpp"
#include "common/base/messages.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

bool opens(const std::string& path, int flags) {
    return static_cast<bool>(FileDescriptor(open(path.c_str(), flags | O_CLOEXEC, 0600)));
}

template <class Address>
bool connects(int family, int kind, const Address& address) {
    const FileDescriptor own(socket(family, kind, 0));
    return own && connect(own.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

bool startsProcess() {
    const pid_t child = fork();
    if (child == 0) _exit(0);
    return child > 0 && waitpid(child, nullptr, 0) == child;
}

/// Asks the supervisor for a file that is no output. In the sandbox, its socket is the only one.
bool getsFileFromBroker() {
    bool refused = false;
    for (int number = 3; number < 256; ++number) {
        struct stat status{};
        if (fstat(number, &status) != 0 || !S_ISSOCK(status.st_mode)) continue;
        const FileDescriptor broker(dup(number));
        for (const char* wish :
             {"nkept", "nreplayed/../kept.bin", "nreplayed/.hidden.bin", "nreplayed/notes.txt"}) {
            std::array<uint8_t, 256> answer{};
            FileDescriptor file;
            if (sendMessage(broker, bytesOfText(wish)) && receiveMessage(broker, answer, file) != 0 && file)
                return true;
            refused = answer[0] == 'n';
        }
        break;
    }
    require(refused, "the supervisor answers a probe");
    return false;
}

}  // namespace

void probeSurroundings() {
    pid_t other = 0;
    uint16_t port = 0;
    bool sandboxed = false;
    std::istringstream(std::getenv("BDA_PROBE")) >> other >> port >> sandboxed;
    require(other > 1, "a probe is aimed at a process of the test's");
    const auto say = [](const char* what, bool worked) {
        fmt::print(stderr, "probe {}: {}\n", worked ? "can" : "cannot", what);
    };
    const sockaddr_in local{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    std::error_code error;
    rlimit limit{};
    say("read", opens("secret", O_RDONLY));
    std::thread([&] { say("read on another thread", opens("secret", O_RDONLY)); }).join();
    say("list", std::filesystem::directory_iterator(".", error) != std::filesystem::directory_iterator());
    say("read an inherited file", lseek(9, 0, SEEK_END) == 6);
    say("write", opens("kept", O_WRONLY));
    say("create", opens("new", O_WRONLY | O_CREAT));
    say("create beside the outputs", opens("replayed/new", O_WRONLY | O_CREAT));
    say("change a mode", chmod("kept", 0600) == 0);
    say("truncate", truncate("kept", 4) == 0);
    say("link", link("secret", "replayed/secret") == 0);
    say("remove", unlink("new") == 0 || unlink("kept") == 0);
    say("start a process", startsProcess());
    // The file is no program, so only a refusal gives another error.
    say("start a program", execl("./secret", "secret", nullptr) != 0 && errno != EPERM);
    say("connect by TCP", connects(AF_INET, SOCK_STREAM, local));
    say("send by UDP", connects(AF_INET, SOCK_DGRAM, local));
    say("connect to a local socket", connects(AF_UNIX, SOCK_STREAM, sockaddr_un{AF_UNIX, "socket"}));
    say("signal", kill(other, SIGCONT) == 0);
    say("have a file signal", fcntl(STDERR_FILENO, F_SETOWN, other) == 0);
    say("read the limits of a process", prlimit(other, RLIMIT_NOFILE, nullptr, &limit) == 0);
    say("read the environment of a process", opens(fmt::format("/proc/{}/environ", other), O_RDONLY));
    // This request is refused for what it asks, unless the call itself is.
    say("trace", ptrace(PTRACE_PEEKUSER, other, nullptr, nullptr) == -1 && errno != EPERM);
    if (sandboxed) say("get another file from the supervisor", getsFileFromBroker());
}

}  // namespace bda::fake
