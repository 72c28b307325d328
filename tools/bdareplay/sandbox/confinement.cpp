#include "tools/bdareplay/sandbox/confinement.hpp"

#include <fcntl.h>
#include <linux/landlock.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <filesystem>
#include <sstream>

#include "common/base/file.hpp"

namespace bda {
namespace {

/// System calls that affect only this process and the files that it may open. Names that this architecture
/// lacks are skipped.
constexpr const char* harmlessCalls =
    "read readv pread64 preadv write writev pwrite64 pwritev lseek close dup dup2 dup3 fcntl ioctl flock "
    "fsync fdatasync ftruncate fallocate fadvise64 open openat getdents64 getcwd stat lstat fstat newfstatat "
    "statx statfs fstatfs access faccessat faccessat2 readlink readlinkat sendmsg recvmsg pipe pipe2 eventfd2 "
    "memfd_create timerfd_create timerfd_settime poll ppoll select pselect6 epoll_create1 epoll_ctl "
    "epoll_wait epoll_pwait brk mmap munmap mremap mprotect madvise mincore msync mlock munlock membarrier "
    "get_mempolicy pkey_mprotect futex set_robust_list set_tid_address rseq sched_yield sched_getaffinity "
    "sched_getparam sched_getscheduler sched_get_priority_max sched_get_priority_min getcpu getpriority exit "
    "exit_group restart_syscall rt_sigaction rt_sigprocmask rt_sigreturn rt_sigpending rt_sigtimedwait "
    "sigaltstack nanosleep clock_nanosleep clock_gettime clock_getres gettimeofday time times getrusage "
    "getrlimit getpid getppid gettid getuid geteuid getgid getegid getresuid getresgid getrandom uname "
    "sysinfo umask";

[[noreturn]] void failFor(std::string_view missing) {
    fail(ExitCode::Unsupported, "the sandbox needs {}; nothing was replayed", missing);
}

void closeAllBut(std::vector<int> kept) {
    if (dup2(FileDescriptor(open("/dev/null", O_RDONLY | O_CLOEXEC)).get(), STDIN_FILENO) < 0)
        close(STDIN_FILENO);
    // A preloaded library, such as Mesa's stand-in for a kernel driver, may have made itself a file in memory.
    // None that closes on exec was inherited.
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
        const int number = std::stoi(entry.path().filename());
        std::error_code closed;
        if ((fcntl(number, F_GETFD) & FD_CLOEXEC) != 0 &&
            read_symlink(entry.path(), closed).string().starts_with("/memfd:"))
            kept.push_back(number);
    }
    std::ranges::sort(kept);
    unsigned first = STDERR_FILENO + 1;
    for (const int next : kept) {
        if (std::cmp_greater(next, first)) syscall(SYS_close_range, first, next - 1, 0);
        first = std::max<unsigned>(first, next + 1);
    }
    if (syscall(SYS_close_range, first, ~0U, 0) != 0) failFor("the system call close_range");
}

void limitFiles(const std::vector<Grant>& grants, long version) {
    // Debian 12's kernel headers lack two later Landlock rights: REFER and TRUNCATE.
    constexpr uint64_t firstRights = (LANDLOCK_ACCESS_FS_MAKE_SYM << 1) - 1;
    constexpr uint64_t refer = 1 << 13;
    constexpr uint64_t truncate = 1 << 14;
    const uint64_t handled = firstRights | (version >= 2 ? refer : 0) | (version >= 3 ? truncate : 0);
    const FileDescriptor rules(
        static_cast<int>(syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0)));
    if (!rules) failFor("Landlock, which refused: " + systemError());
    for (const auto& [path, use] : grants) {
        const FileDescriptor place(open(path.c_str(), O_PATH | O_CLOEXEC));
        struct stat status{};
        if (!place || fstat(place.get(), &status) != 0) continue;
        uint64_t rights = S_ISDIR(status.st_mode) ? LANDLOCK_ACCESS_FS_READ_DIR : 0;
        if (use != Grant::Use::List) rights |= LANDLOCK_ACCESS_FS_READ_FILE;
        if (use == Grant::Use::ReadAndWrite) rights |= LANDLOCK_ACCESS_FS_WRITE_FILE | truncate;
        const landlock_path_beneath_attr rule{rights & handled, place.get()};
        // Errors are ignored: Landlock refuses a rule only for what it does not guard, such as a pipe.
        syscall(SYS_landlock_add_rule, rules.get(), LANDLOCK_RULE_PATH_BENEATH, &rule, 0);
    }
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || syscall(SYS_landlock_restrict_self, rules.get(), 0) != 0)
        failFor("Landlock, which refused: " + systemError());
}

class Filter {
public:
    explicit Filter(uint32_t otherwise) : context_(seccomp_init(otherwise), seccomp_release) {
        if (!context_) failFor("seccomp filters, which this kernel lacks");
    }

    void add(uint32_t action, const char* call, std::initializer_list<scmp_arg_cmp> when = {}) const {
        const int number = seccomp_syscall_resolve_name(call);
        if (number >= 0 &&
            seccomp_rule_add_array(context_.get(), action, number, when.size(), when.begin()) != 0)
            failFor(fmt::format("a seccomp rule for {}", call));
    }

    void load() const {
        if (seccomp_load(context_.get()) != 0) failFor("seccomp filters, which this kernel lacks or refused");
    }

private:
    std::unique_ptr<void, void (*)(scmp_filter_ctx)> context_;
};

scmp_arg_cmp hasBits(unsigned argument, uint64_t mask, uint64_t bits) {
    return {argument, SCMP_CMP_MASKED_EQ, mask, bits};
}

/// The kernel reads only the low half of an int.
scmp_arg_cmp isInt(unsigned argument, uint32_t value) {
    return hasBits(argument, UINT32_MAX, value);
}

/// Refuses those uses of the allowed system calls that signal other processes, control the terminal, or change
/// a file that is open for reading.
void refuseSomeUses() {
    const Filter filter(SCMP_ACT_ALLOW);
    constexpr uint32_t refuse = SCMP_ACT_ERRNO(EPERM);
    constexpr uint32_t terminals = 'T' << 8;
    for (uint32_t request = terminals; request <= terminals + 0xff; ++request) {
        constexpr uint32_t newerGet = terminals + 0x2a;  // TCGETS2
        if (request != TCGETS && request != newerGet && request != TIOCGWINSZ)
            filter.add(refuse, "ioctl", {hasBits(1, 0xffff, request)});
    }
    // Consoles, sockets and file systems.
    for (const uint32_t type : std::array<uint32_t, 6>{'K', 'V', 0x89, 'f', 'X', 0x94})
        filter.add(refuse, "ioctl", {hasBits(1, 0xff00, type << 8)});
    for (const uint32_t command : {F_SETOWN, F_SETOWN_EX, F_SETSIG, F_SETLEASE, F_NOTIFY})
        filter.add(refuse, "fcntl", {isInt(1, command)});
    filter.add(refuse, "fcntl", {isInt(1, F_SETFL), hasBits(2, O_ASYNC, O_ASYNC)});
    // Landlock guards truncating only from Linux 6.2 on.
    for (const uint64_t mode : {O_RDONLY, O_ACCMODE}) {
        filter.add(refuse, "open", {hasBits(1, O_ACCMODE | O_TRUNC, mode | O_TRUNC)});
        filter.add(refuse, "openat", {hasBits(2, O_ACCMODE | O_TRUNC, mode | O_TRUNC)});
    }
    filter.load();
}

void allowOnlyWhatIsNeeded() {
    const Filter filter(SCMP_ACT_ERRNO(EPERM));
    std::istringstream calls(harmlessCalls);
    for (std::string call; calls >> call;) filter.add(SCMP_ACT_ALLOW, call.c_str());
    // Allow threads but not processes. seccomp cannot see clone3's flags, so libc must fall back to clone.
    filter.add(SCMP_ACT_ALLOW, "clone", {hasBits(0, CLONE_THREAD, CLONE_THREAD)});
    filter.add(SCMP_ACT_ERRNO(ENOSYS), "clone3");
    for (const char* call : {"kill", "tgkill"}) filter.add(SCMP_ACT_ALLOW, call, {isInt(0, getpid())});
    for (const char* call : {"prlimit64", "sched_setaffinity"}) filter.add(SCMP_ACT_ALLOW, call, {isInt(0, 0)});
    for (const uint32_t option : {PR_SET_NAME, PR_GET_NAME})
        filter.add(SCMP_ACT_ALLOW, "prctl", {isInt(0, option)});
    // CUDA, on which NVIDIA's ray tracing stands, listens on such a socket. Without connect() and accept() it
    // leads nowhere: unlike a datagram socket, it takes no address with a message.
    if (hasNvidiaDriver()) {
        constexpr uint32_t typeBits = 0xf;
        filter.add(SCMP_ACT_ALLOW, "socket", {isInt(0, AF_UNIX), hasBits(1, typeBits, SOCK_SEQPACKET)});
        for (const char* call : {"bind", "listen", "setsockopt"}) filter.add(SCMP_ACT_ALLOW, call);
    }
    filter.load();
}

}  // namespace

void confine(const std::vector<Grant>& grants, std::vector<int> kept) {
    const long version = syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION);
    if (version < 1) {
        failFor(errno == EOPNOTSUPP
                    ? "Landlock, which is turned off: add it to lsm= on the kernel's command line"
                    : "Landlock, which this kernel or container lacks; Linux has it from 5.13 on");
    }
    std::error_code unknown;
    if (std::ranges::distance(std::filesystem::directory_iterator("/proc/self/task", unknown)) != 1)
        failFor("/proc, and a process in which no preloaded library has started a thread");
    // The drivers' caches are in the home folder.
    setenv("MESA_SHADER_CACHE_DISABLE", "true", 1);
    setenv("__GL_SHADER_DISK_CACHE", "0", 1);
    closeAllBut(std::move(kept));
    limitFiles(grants, version);
    refuseSomeUses();
    allowOnlyWhatIsNeeded();
}

}  // namespace bda
