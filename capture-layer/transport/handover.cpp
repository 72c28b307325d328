#include "capture-layer/transport/handover.hpp"

#include <fcntl.h>
#include <mntent.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <climits>
#include <random>
#include <sstream>

#include "common/base/messages.hpp"

namespace bda::capture {
namespace {

namespace fs = std::filesystem;

using Action = int (*)(int, const sockaddr*, socklen_t);

/// A socket on which bind() or connect() has succeeded, or else an invalid one.
FileDescriptor socketAt(const std::string& name, Action action) {
    FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    sockaddr_un address{AF_UNIX, {}};
    const size_t length = name.copy(address.sun_path, sizeof address.sun_path - 1);
    const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + length);
    const bool done = socket && action(socket.get(), reinterpret_cast<const sockaddr*>(&address), size) == 0;
    return done ? std::move(socket) : FileDescriptor();
}

FileDescriptor abstractSocket(const ConnectionInfo& connectionInfo, Action action) {
    return socketAt('\0' + connectionInfo.name, action);
}

fs::path socketFile(const ConnectionInfo& connectionInfo, const fs::path& folder) {
    return folder / ("." + connectionInfo.name);
}

FileDescriptor socketIn(const fs::path& folder, const ConnectionInfo& connectionInfo, Action action) {
    const std::string path = socketFile(connectionInfo, folder);
    if (path.size() < sizeof(sockaddr_un::sun_path)) return socketAt(path, action);
    const FileDescriptor shortcut(open(folder.c_str(), O_PATH | O_CLOEXEC));
    return socketAt(socketFile(connectionInfo, fmt::format("/proc/self/fd/{}", shortcut.get())), action);
}

std::vector<fs::path> mountPoints() {
    const std::unique_ptr<FILE, int (*)(FILE*)> table(setmntent("/proc/self/mounts", "re"), endmntent);
    std::vector<fs::path> found;
    std::vector<char> text(size_t{4} * PATH_MAX);
    for (mntent entry{};
         table && getmntent_r(table.get(), &entry, text.data(), static_cast<int>(text.size())) != nullptr;)
        found.emplace_back(entry.mnt_dir);
    return found;
}

void setTimeout(const FileDescriptor& socket, time_t seconds) {
    const timeval timeout{seconds, 0};
    setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
}

uint64_t randomNumber() {
    std::random_device source;
    return uint64_t{source()} << 32 | source();
}

/// Sent in place of the secret to report a loss. A missing ring is ambiguous: bdacap may be out of descriptors.
uint64_t lossWord(const ConnectionInfo& connectionInfo) {
    return ~connectionInfo.secret;
}

bool sendToBdacap(const ConnectionInfo& connectionInfo, const fs::path& output, uint64_t word,
                  const FileDescriptor& ring, const FileDescriptor& journal) {
    FileDescriptor socket = abstractSocket(connectionInfo, ::connect);
    if (const auto folder = socket ? std::nullopt : connectionInfo.findFolder(output))
        socket = socketIn(*folder, connectionInfo, ::connect);
    if (!socket || !sendMessage(socket, bytesOf(word), ring) || !sendMessage(socket, bytesOfText("j"), journal))
        return false;
    // Without this answer, bdacap may have ended with the connection still in its queue.
    setTimeout(socket, 10);
    char answer = 0;
    return TEMP_FAILURE_RETRY(recv(socket.get(), &answer, 1, 0)) == 1;
}

}  // namespace

std::optional<ConnectionInfo> ConnectionInfo::from(const std::string& text) {
    ConnectionInfo read;
    std::istringstream words(text);
    words >> read.name >> read.secret >> read.folderDevice >> read.folderInode;
    return words ? std::optional(read) : std::nullopt;
}

std::string ConnectionInfo::text() const {
    return fmt::format("{} {} {} {}", name, secret, folderDevice, folderInode);
}

std::optional<fs::path> ConnectionInfo::findFolder(const fs::path& output) const {
    const auto isIt = [&](const fs::path& folder) {
        struct stat status{};
        return stat(folder.c_str(), &status) == 0 && status.st_dev == folderDevice &&
               status.st_ino == folderInode;
    };
    fs::path named = output.parent_path();
    if (isIt(named)) return named;
    if (isIt(".")) return ".";
    // A container may have mounted it, or a folder above it, anywhere.
    for (const fs::path& mounted : folderInode != 0 ? mountPoints() : std::vector<fs::path>()) {
        for (fs::path above = named; above.has_relative_path(); above = above.parent_path()) {
            if (fs::path folder = mounted / named.lexically_relative(above); isIt(folder)) return folder;
        }
    }
    return {};
}

bool handOver(const ConnectionInfo& connectionInfo, const fs::path& output, const FileDescriptor& ring,
              const FileDescriptor& journal) {
    return sendToBdacap(connectionInfo, output, connectionInfo.secret, ring, journal);
}

void reportLoss(const ConnectionInfo& connectionInfo, const fs::path& output) {
    sendToBdacap(connectionInfo, output, lossWord(connectionInfo), FileDescriptor(), FileDescriptor());
}

HandoverListener::HandoverListener(const fs::path& output)
    : connectionInfo_{fmt::format("bdacap-{}-{:08x}", getpid(), randomNumber() >> 32), randomNumber()} {
    sockets_[0] = abstractSocket(connectionInfo_, ::bind);
    if (!sockets_[0]) fail(ExitCode::Usage, "cannot open a local socket: {}", systemError());
    std::error_code ignored;
    const fs::path folder = output.parent_path();
    struct stat status{};
    // A pipe or a device has no folder of the user's choosing, and takes no second trace.
    if (!fs::is_other(fs::status(output, ignored)) && stat(folder.c_str(), &status) == 0) {
        connectionInfo_.folderDevice = status.st_dev;
        connectionInfo_.folderInode = status.st_ino;
        sockets_[1] = socketIn(folder, connectionInfo_, ::bind);
        if (sockets_[1]) file_ = socketFile(connectionInfo_, folder);
        chmod(file_.c_str(), 0666);
    }
    for (const FileDescriptor& socket : sockets_) {
        if (socket && (listen(socket.get(), SOMAXCONN) != 0 || fcntl(socket.get(), F_SETFL, O_NONBLOCK) != 0))
            fail(ExitCode::Usage, "cannot listen on a local socket: {}", systemError());
    }
}

HandoverListener::~HandoverListener() {
    if (!file_.empty()) unlink(file_.c_str());
}

std::optional<HandoverListener::Arrival> HandoverListener::accept() {
    for (const FileDescriptor& socket : sockets_) {
        const FileDescriptor peer(accept4(socket.get(), nullptr, nullptr, SOCK_CLOEXEC));
        ucred who{};
        socklen_t size = sizeof who;
        if (!peer || getsockopt(peer.get(), SOL_SOCKET, SO_PEERCRED, &who, &size) != 0) continue;
        setTimeout(peer, 5);
        std::array<uint8_t, sizeof connectionInfo_.secret> secret{};
        FileDescriptor ring;
        if (receiveMessage(peer, secret, ring) == 0) continue;
        const uint64_t expected = ring ? connectionInfo_.secret : lossWord(connectionInfo_);
        if (load<uint64_t>(secret.data()) != expected) continue;
        FileDescriptor journal;
        receiveMessage(peer, MutableBytes(secret).first(1), journal);
        if (send(peer.get(), "", 1, MSG_NOSIGNAL) == 1)
            return Arrival{std::move(ring), std::move(journal), who.pid};
    }
    return {};
}

}  // namespace bda::capture
