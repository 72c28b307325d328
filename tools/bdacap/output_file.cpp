#include "tools/bdacap/output_file.hpp"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "capture-layer/transport/sink.hpp"
#include "common/base/log.hpp"

namespace bda {
namespace {

namespace fs = std::filesystem;

FileDescriptor openOutput(const std::string& path, int flags) {
    FileDescriptor file(open(path.c_str(), O_WRONLY | O_CLOEXEC | flags, 0666));
    if (!file) fail(ExitCode::Usage, "cannot write {}: {}", path, systemError());
    return file;
}

/// Takes the first free number, and leaves its name in `path`. Invalid on failure.
FileDescriptor createNumbered(const std::string& first, std::string& path) {
    for (unsigned number = 1;; ++number) {
        path = capture::numberedPath(first, number);
        FileDescriptor file(open(path.c_str(), O_WRONLY | O_CLOEXEC | O_CREAT | O_EXCL, 0666));
        if (file || errno != EEXIST) return file;
    }
}

/// For a file that may be written but not replaced, such as one that is mounted into a container. The room is
/// reserved first, where the file system can do that. False, with `errno` set, on failure.
bool copyOver(const std::string& from, const std::string& to) {
    const FileDescriptor source(open(from.c_str(), O_RDONLY | O_CLOEXEC));
    const FileDescriptor target(open(to.c_str(), O_WRONLY | O_CLOEXEC));
    struct stat status{};
    if (!source || !target || fstat(source.get(), &status) != 0) return false;
    if (fallocate(target.get(), FALLOC_FL_KEEP_SIZE, 0, status.st_size) != 0 && errno != EOPNOTSUPP)
        return false;
    for (off_t done = 0; done < status.st_size;) {
        if (sendfile(target.get(), source.get(), &done, static_cast<size_t>(status.st_size - done)) <= 0)
            return false;
    }
    return ftruncate(target.get(), status.st_size) == 0;
}

}  // namespace

void checkWritable(const std::string& path) {
    std::error_code ignored;
    const fs::file_status status = fs::status(path, ignored);
    if (fs::is_fifo(status)) return;  // opening and closing would end its reader
    openOutput(path, O_CREAT);
    if (!fs::exists(status)) fs::remove(fs::canonical(path));
}

OutputFile::OutputFile(const std::string& name) : name_(name), path_(name) {
    std::error_code ignored;
    if (fs::is_regular_file(name, ignored) && !fs::is_empty(name, ignored))
        earlier_ = fs::canonical(name, ignored);
    if (earlier_.empty()) {
        file_ = openOutput(name, O_CREAT | O_TRUNC);
        return;
    }
    file_ = createNumbered((fs::is_symlink(name, ignored) ? earlier_ : name) + ".part", path_);
    if (file_) return;
    const std::string reason = systemError();
    // The file may be writable though its folder is not.
    if (const fs::path folder = fs::temp_directory_path(ignored); !folder.empty())
        file_ = createNumbered(folder / "bdacap.part", path_);
    if (!file_) fail(ExitCode::Usage, "cannot write beside {}: {}", name, reason);
}

void OutputFile::replaceEarlier() {
    if (earlier_.empty()) return;
    // Renaming comes first: the program may be bdareplay, still reading the earlier file.
    if (rename(path_.c_str(), earlier_.c_str()) != 0) {
        if (!copyOver(path_, earlier_)) return note("cannot replace {}: {}", name_, systemError());
        unlink(path_.c_str());
    }
    path_ = name_;
}

}  // namespace bda
