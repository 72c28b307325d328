// How a recorded process passes its ring and journal to bdacap: as file descriptors, over a Unix socket. That
// has an abstract name, and for processes in another network namespace also a file in the output folder.
#pragma once

#include <sys/types.h>

#include <array>
#include <filesystem>
#include <optional>

#include "common/base/file.hpp"

namespace bda::capture {

/// How to connect to bdacap, which passes this in the environment.
struct ConnectionInfo {
    /// Empty unless it is the text() of one.
    static std::optional<ConnectionInfo> from(const std::string& text);
    [[nodiscard]] std::string text() const;

    /// Where this process sees the output folder, which `output` names as bdacap sees it.
    [[nodiscard]] std::optional<std::filesystem::path> findFolder(const std::filesystem::path& output) const;

    std::string name;
    /// Authenticates a process: socket names are public, and a descendant may run as another user.
    uint64_t secret = 0;
    uint64_t folderDevice = 0;
    uint64_t folderInode = 0;
};

/// False if bdacap cannot be reached.
bool handOver(const ConnectionInfo& connectionInfo, const std::filesystem::path& output,
              const FileDescriptor& ring, const FileDescriptor& journal = FileDescriptor());
/// Tells bdacap, if it can be reached, that this process is not recorded from now on.
void reportLoss(const ConnectionInfo& connectionInfo, const std::filesystem::path& output);

class HandoverListener {
public:
    struct Arrival {
        FileDescriptor ring;     // invalid if the process reports a loss
        FileDescriptor journal;  // may be invalid
        pid_t process;
    };

    /// `output` is absolute.
    explicit HandoverListener(const std::filesystem::path& output);
    HandoverListener(const HandoverListener&) = delete;
    HandoverListener& operator=(const HandoverListener&) = delete;
    ~HandoverListener();

    [[nodiscard]] const ConnectionInfo& connectionInfo() const { return connectionInfo_; }
    /// Readable while a process is waiting. The second is invalid if the folder cannot hold a socket.
    [[nodiscard]] const std::array<FileDescriptor, 2>& sockets() const { return sockets_; }
    /// Empty if no process that knows the secret was waiting.
    std::optional<Arrival> accept();

private:
    ConnectionInfo connectionInfo_;
    std::filesystem::path file_;
    std::array<FileDescriptor, 2> sockets_;
};

}  // namespace bda::capture
