#include "common/base/messages.hpp"

#include <sys/socket.h>

#include <array>
#include <cerrno>

namespace bda {
namespace {

struct Envelope {
    Envelope(const void* bytes, size_t size) : part{const_cast<void*>(bytes), size} {
        header.msg_iov = &part;
        header.msg_iovlen = 1;
        header.msg_control = control.data();
        header.msg_controllen = CMSG_LEN(sizeof(int));
    }
    Envelope(const Envelope&) = delete;
    Envelope& operator=(const Envelope&) = delete;

    iovec part;
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
    msghdr header{};
};

}  // namespace

bool sendMessage(const FileDescriptor& socket, Bytes bytes, const FileDescriptor& attached) {
    Envelope envelope(bytes.data(), bytes.size());
    cmsghdr* rights = CMSG_FIRSTHDR(&envelope.header);
    rights->cmsg_len = CMSG_LEN(sizeof(int));
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    store(CMSG_DATA(rights), attached.get());
    if (!attached) envelope.header.msg_controllen = 0;
    return sendmsg(socket.get(), &envelope.header, MSG_NOSIGNAL) >= 0;
}

size_t receiveMessage(const FileDescriptor& socket, MutableBytes bytes, FileDescriptor& attached) {
    Envelope envelope(bytes.data(), bytes.size());
    ssize_t size = 0;
    do {
        size = recvmsg(socket.get(), &envelope.header, MSG_CMSG_CLOEXEC);
    } while (size < 0 && errno == EINTR);
    const cmsghdr* rights = size >= 0 ? CMSG_FIRSTHDR(&envelope.header) : nullptr;
    if (rights != nullptr && rights->cmsg_type == SCM_RIGHTS)
        attached = FileDescriptor(load<int>(CMSG_DATA(rights)));
    return static_cast<size_t>(std::max<ssize_t>(size, 0));
}

}  // namespace bda
