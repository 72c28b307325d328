// How a recorded process passes its ring to bdacap: as a file descriptor, over an abstract Unix socket.
#pragma once

#include <sys/types.h>

#include <optional>

#include "common/file.hpp"

namespace bda::capture {

/// Throws a Failure if nobody listens at `socketName`.
void handOver(const std::string& socketName, const FileDescriptor& ring);

class HandoverListener {
public:
    struct Arrival {
        FileDescriptor ring;
        pid_t process;
    };

    HandoverListener();
    [[nodiscard]] const std::string& name() const { return name_; }
    /// Readable while a process is waiting.
    [[nodiscard]] const FileDescriptor& socket() const { return socket_; }
    /// Empty if no process of this user was waiting.
    std::optional<Arrival> accept();

private:
    std::string name_;
    FileDescriptor socket_;
};

}  // namespace bda::capture
