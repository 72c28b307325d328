#include "capture-layer/transport/own_file.hpp"

#include <fcntl.h>

#include <filesystem>
#include <optional>

#include "capture-layer/process/kept_file_descriptor.hpp"
#include "common/base/log.hpp"

namespace bda::capture {
namespace {

/// A trace file that is reopened if the program closes its descriptor.
class OwnFile {
public:
    OwnFile(FileDescriptor file, const std::string& path)
        : path_(std::filesystem::absolute(path)), file_(std::in_place, std::move(file)) {}

    void write(Bytes bytes) {
        while (!bytes.empty()) {
            if (file_->get() < 0) reopen();
            const ssize_t written = ::write(file_->get(), bytes.data(), bytes.size());
            if (written < 0 && errno != EINTR && errno != EBADF)
                fail(ExitCode::Usage, "cannot write {}: {}", path_, systemError());
            if (written > 0) bytes = bytes.subspan(static_cast<size_t>(written));
        }
    }

private:
    void reopen() {
        // O_NONBLOCK: the reader of a pipe has gone by now.
        FileDescriptor again(open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC | O_NONBLOCK));
        if (!again || !file_->isSameFile(again.get()))
            fail(ExitCode::Usage, "the program has closed {}, which cannot be opened again", path_);
        fcntl(again.get(), F_SETFL, O_APPEND);
        file_->forget();
        file_.emplace(std::move(again));
    }

    std::string path_;
    std::optional<KeptFileDescriptor> file_;
};

}  // namespace

std::unique_ptr<Sink> sinkToOwnFile(const FileDescriptor& ring, const std::string& output, int level) {
    for (unsigned number = 1;; ++number) {
        std::string path = numberedPath(output, number);
        struct stat status{};
        const bool reusable = stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode);
        FileDescriptor file(open(path.c_str(), O_WRONLY | O_CLOEXEC | (reusable ? 0 : O_CREAT | O_EXCL), 0666));
        if (!file && errno == EEXIST) continue;
        if (!file) fail(ExitCode::Usage, "cannot write {}: {}", path, systemError());
        note("recording to {}", path);
        const auto own = std::make_shared<OwnFile>(std::move(file), path);
        return std::make_unique<Sink>(ring, [own](Bytes bytes) { own->write(bytes); }, std::move(path), level);
    }
}

}  // namespace bda::capture
