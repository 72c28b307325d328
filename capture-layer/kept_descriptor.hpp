// A descriptor that the layer keeps in a process that is not its own. Programs close all descriptors and open
// others, so the number is used only while it still names the same file.
#pragma once

#include <sys/stat.h>

#include "common/file.hpp"

namespace bda::capture {

class KeptDescriptor {
public:
    explicit KeptDescriptor(FileDescriptor file = FileDescriptor()) : file_(std::move(file)) {
        if (fstat(file_.get(), &identity_) != 0) file_.close();
    }
    KeptDescriptor(const KeptDescriptor&) = delete;
    KeptDescriptor& operator=(const KeptDescriptor&) = delete;
    ~KeptDescriptor() {
        if (get() < 0) file_.release();
    }

    /// -1, on which every call fails, if there is none or the program has closed it.
    [[nodiscard]] int get() const {
        struct stat now{};
        const bool same = file_ && fstat(file_.get(), &now) == 0 && now.st_dev == identity_.st_dev &&
                          now.st_ino == identity_.st_ino;
        return same ? file_.get() : -1;
    }

private:
    FileDescriptor file_;
    struct stat identity_{};
};

}  // namespace bda::capture
