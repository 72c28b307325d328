#include "capture-layer/transport/handover.hpp"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <random>

namespace bda::capture {
namespace {

/// Calls bind() or connect() with an abstract name, which leaves no file behind.
bool attach(const FileDescriptor& socket, const std::string& name,
            int (*action)(int, const sockaddr*, socklen_t)) {
    sockaddr_un address{AF_UNIX, {}};
    const size_t length = name.copy(address.sun_path + 1, sizeof address.sun_path - 1);
    const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + length);
    return socket && action(socket.get(), reinterpret_cast<const sockaddr*>(&address), size) == 0;
}

/// One byte that carries one file descriptor.
struct Message {
    Message() {
        header.msg_iov = &part;
        header.msg_iovlen = 1;
        header.msg_control = control.data();
        header.msg_controllen = control.size();
    }
    Message(const Message&) = delete;
    Message& operator=(const Message&) = delete;

    char byte = 0;
    iovec part{&byte, 1};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
    msghdr header{};
};

}  // namespace

void handOver(const std::string& socketName, const FileDescriptor& ring) {
    const FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    Message message;
    cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    rights->cmsg_len = CMSG_LEN(sizeof(int));
    store(CMSG_DATA(rights), ring.get());
    if (!attach(socket, socketName, ::connect) || sendmsg(socket.get(), &message.header, MSG_NOSIGNAL) != 1) {
        fail(ExitCode::Usage, "cannot reach bdacap: {}", systemError());
    }
}

HandoverListener::HandoverListener()
    : name_(fmt::format("bdacap-{}-{:08x}", getpid(), std::random_device()())),
      socket_(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) {
    if (!attach(socket_, name_, ::bind) || listen(socket_.get(), SOMAXCONN) != 0) {
        fail(ExitCode::Usage, "cannot open a local socket: {}", systemError());
    }
}

std::optional<HandoverListener::Arrival> HandoverListener::accept() {
    const FileDescriptor peer(accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    ucred who{};
    socklen_t size = sizeof who;
    if (!peer || getsockopt(peer.get(), SOL_SOCKET, SO_PEERCRED, &who, &size) != 0 || who.uid != geteuid())
        return {};
    const timeval patience{5, 0};
    setsockopt(peer.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    Message message;
    if (recvmsg(peer.get(), &message.header, MSG_CMSG_CLOEXEC) != 1) return {};
    const cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
    if (rights == nullptr || rights->cmsg_type != SCM_RIGHTS) return {};
    return Arrival{FileDescriptor(load<int>(CMSG_DATA(rights))), who.pid};
}

}  // namespace bda::capture
