// A file descriptor that the layer keeps in the program's process. Some programs close all descriptors and open
// others, so it is moved to a high number, and is used only while that still refers to the same file.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/file.hpp"

namespace bda::capture {

class KeptFileDescriptor {
public:
    explicit KeptFileDescriptor(FileDescriptor file = FileDescriptor()) {
        constexpr long usualLimit = 1024;
        if (file)
            file_ = FileDescriptor(
                fcntl(file.get(), F_DUPFD_CLOEXEC, std::min(sysconf(_SC_OPEN_MAX), usualLimit) * 3 / 4));
        if (!file_) file_ = std::move(file);
        if (fstat(file_.get(), &identity_) != 0) forget();
    }
    KeptFileDescriptor(const KeptFileDescriptor&) = delete;
    KeptFileDescriptor& operator=(const KeptFileDescriptor&) = delete;
    ~KeptFileDescriptor() {
        if (get() < 0) forget();
    }

    /// -1, on which every call fails, if there is none or the program has closed it.
    [[nodiscard]] int get() const { return file_ && isSameFile(file_.get()) ? file_.get() : -1; }
    [[nodiscard]] bool isSameFile(int descriptor) const {
        struct stat now{};
        return fstat(descriptor, &now) == 0 && now.st_dev == identity_.st_dev && now.st_ino == identity_.st_ino;
    }
    /// Gives up the descriptor without closing it.
    void forget() { file_.release(); }

private:
    FileDescriptor file_;
    struct stat identity_{};
};

}  // namespace bda::capture
