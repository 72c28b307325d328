// Another bdareplay process, in a changed environment. Drivers and libraries are chosen
// when a process starts, so --against, --diff and --reduce need one for each side.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "common/base/file.hpp"

namespace bda {

class SideProcess {
public:
    /// `settings` are from parseSettings(). `orders` are for sideOrders(); without any it is a plain run.
    /// `socketType` is as for socketpair().
    SideProcess(const char* name, char** arguments, const std::vector<std::string>& settings,
                const std::string& orders, int socketType);
    SideProcess(const SideProcess&) = delete;
    SideProcess& operator=(const SideProcess&) = delete;
    ~SideProcess();

    /// Returns its wait status.
    int wait();
    [[nodiscard]] bool hasEnded() const { return id_ == 0; }
    /// What it has written to standard output.
    [[nodiscard]] std::string output() const;
    /// What it has written to standard error, under its name.
    void passOnNotes() const;

    FileDescriptor socket;

private:
    const char* name_;
    FileDescriptor output_ = memoryFile("output", 0);
    FileDescriptor notes_ = memoryFile("notes", 0);
    pid_t id_ = 0;
    int status_ = 0;
};

/// Between fork and exec, since a program inherits the mask.
void unblockSignals();

/// In such a process: its end of the socket, and its orders.
std::optional<std::pair<int, std::string>> sideOrders();

}  // namespace bda
