#include "tests/support/process.hpp"

#include <fcntl.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <iomanip>
#include <sstream>
#include <thread>

namespace bda::test {
namespace {

/// A user namespace, unlike another user id, leaves the build folder readable wherever it lies.
void becomeOrdinary() {
    if (geteuid() != 0) return;
    const std::string group = "1000 " + std::to_string(getegid()) + " 1";
    if (unshare(CLONE_NEWUSER) != 0) return;  // the test Harness.RunsAsAnOrdinaryUser then says so
    save("/proc/self/setgroups", "deny");
    save("/proc/self/uid_map", "1000 0 1");
    save("/proc/self/gid_map", group);
}

void refuseUserfaultfd() {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    seccomp_rule_add(filter, SCMP_ACT_ERRNO(EPERM), SCMP_SYS(userfaultfd), 0);
    if (seccomp_load(filter) != 0) _exit(126);
}

}  // namespace

Arguments operator+(Arguments left, const Arguments& right) {
    left.insert(left.end(), right.begin(), right.end());
    return left;
}

Environment operator+(Environment left, const Environment& right) {
    for (const auto& [name, value] : right) left[name] = value;
    return left;
}

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
    constexpr size_t most = 3000;
    return stream << "status " << outcome.status << "\n--- out\n"
                  << outcome.out.substr(0, most) << "--- err\n"
                  << outcome.err.substr(0, most);
}

Folder::Folder() {
    std::string name = std::filesystem::temp_directory_path() / "bda tëst é XXXXXX";
    if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make a folder");
    path_ = name;
}

Folder::~Folder() {
    std::error_code ignored;
    if (std::getenv("BDA_KEEP_FOLDERS") == nullptr) std::filesystem::remove_all(path_, ignored);
}

Process::Process(const Folder& folder, const Arguments& arguments, const Environment& environment) {
    static int count = 0;
    out_ = folder / ("out." + std::to_string(++count));
    err_ = folder / ("err." + std::to_string(count));
    const char* inherited = std::getenv("PATH");
    const std::string path = (buildFolder() / "bin:").string() + (buildFolder() / "tests/bin:").string() +
                             (inherited != nullptr ? inherited : "");
    // On a machine that lacks some of the tools' libraries, the hardware check lends them.
    const char* libraries = std::getenv("LD_LIBRARY_PATH");
    const Environment all =
        (libraries != nullptr ? Environment{{"LD_LIBRARY_PATH", libraries}} : Environment()) +
        Environment{{"PATH", path},
                    {"HOME", folder / ""},
                    {"XDG_RUNTIME_DIR", folder / ""},
                    {"MESA_SHADER_CACHE_DIR", buildFolder() / "tests/shader-cache"}} +
        environment;
    std::ofstream command(folder / ("command." + std::to_string(count)));
    for (const std::string& word : arguments) command << std::quoted(word) << ' ';
    command.close();
    std::vector<char*> pointers(arguments.size() + 1);
    for (size_t i = 0; i < arguments.size(); ++i) pointers[i] = const_cast<char*>(arguments[i].c_str());
    id_ = fork();
    if (id_ < 0) throw std::runtime_error("cannot start " + arguments[0]);
    if (id_ != 0) return;
    setpgid(0, 0);
    if (folder.rights != Rights::Own) becomeOrdinary();
    if (folder.rights == Rights::Container) refuseUserfaultfd();
    const rlimit noCore{};
    setrlimit(RLIMIT_CORE, &noCore);
    clearenv();
    for (const auto& [name, value] : all) setenv(name.c_str(), value.c_str(), 1);
    const auto redirect = [](const char* file, int target) {
        return dup2(open(file, O_RDWR | O_CREAT | O_CLOEXEC, 0600), target) == target;
    };
    if (redirect("/dev/null", 0) && redirect(out_.c_str(), 1) && redirect(err_.c_str(), 2) &&
        chdir((folder / "").c_str()) == 0)
        execvp(pointers[0], pointers.data());
    _exit(127);
}

Process::~Process() {
    kill(-id_, SIGKILL);
    if (ended_) return;
    kill(id_, SIGKILL);
    waitpid(id_, nullptr, 0);
}

Outcome Process::wait() {
    int status = 0;
    waitUntil([&] { return waitpid(id_, &status, WNOHANG) == id_; });
    ended_ = true;
    return {WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status), output(), contentsOf(err_)};
}

std::string Process::output() const {
    return contentsOf(out_);
}

void waitUntil(const std::function<bool()>& condition) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
    while (!condition()) {
        if (std::chrono::steady_clock::now() > deadline) throw std::runtime_error("gave up waiting");
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
}

std::string contentsOf(const std::filesystem::path& path) {
    std::ostringstream text;
    text << std::ifstream(path, std::ios::binary).rdbuf();
    return text.str();
}

void save(const std::filesystem::path& path, std::string_view contents) {
    std::ofstream(path, std::ios::binary) << contents;
}

std::filesystem::path buildFolder() {
    return std::filesystem::read_symlink("/proc/self/exe").parent_path().parent_path().parent_path();
}

}  // namespace bda::test
