#include "common/base/file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <filesystem>

#include "common/base/progress.hpp"

namespace bda {
namespace {
constexpr int readWrite = PROT_READ | PROT_WRITE;
constexpr int lazyZeroes = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
}  // namespace

void FileDescriptor::close() {
    if (fd_ >= 0) ::close(std::exchange(fd_, -1));
}

Mapping::Mapping(void* address, size_t size) {
    if (address != MAP_FAILED) bytes_ = {static_cast<uint8_t*>(address), size};
}

Mapping::~Mapping() {
    if (!bytes_.empty()) munmap(bytes_.data(), bytes_.size());
}

Mapping Mapping::zeroed(size_t size) {
    Mapping mapping(mmap(nullptr, size, readWrite, lazyZeroes, -1, 0), size);
    if (!mapping && size != 0) throw std::bad_alloc();
    return mapping;
}

Mapping Mapping::shared(size_t size) {
    return {mmap(nullptr, size, readWrite, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0), size};
}

Mapping Mapping::shared(const FileDescriptor& file, size_t size) {
    return sharedPart(file.get(), 0, size);
}

Mapping Mapping::sharedPart(int file, uint64_t offset, size_t size) {
    return {mmap(nullptr, size, readWrite, MAP_SHARED, file, static_cast<off_t>(offset)), size};
}

void Mapping::replaceByZeroes() const {
    [[maybe_unused]] void* same = mmap(data(), size(), readWrite, lazyZeroes | MAP_FIXED, -1, 0);
}

Mapping Mapping::at(uint64_t address, size_t size) {
    auto* wanted = std::bit_cast<uint8_t*>(address);
    Mapping mapping(mmap(wanted, size, readWrite, lazyZeroes | MAP_FIXED_NOREPLACE, -1, 0), size);
    // Kernels before 4.17 take the address as a hint.
    return mapping.data() == wanted ? std::move(mapping) : Mapping();
}

size_t pageSize() {
    static const auto size = static_cast<size_t>(sysconf(_SC_PAGESIZE));
    return size;
}

std::string ownProgram() {
    std::error_code ignored;
    return std::filesystem::read_symlink("/proc/self/exe", ignored);
}

FileDescriptor memoryFile(const char* label, size_t size) {
    // Growing any file past this limit raises SIGXFSZ, which would kill a recorded program.
    rlimit limit{};
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur) {
        errno = EFBIG;
        return FileDescriptor();
    }
    FileDescriptor file(memfd_create(label, MFD_CLOEXEC));
    // If the file got descriptor 0, 1 or 2, the recorded program's output would be written into it.
    if (file && file.get() <= STDERR_FILENO)
        file = FileDescriptor(fcntl(file.get(), F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
    if (file && ftruncate(file.get(), static_cast<off_t>(size)) != 0) file.close();
    return file;
}

bool writeAll(const FileDescriptor& file, Bytes bytes) {
    while (!bytes.empty()) {
        const ssize_t written = ::write(file.get(), bytes.data(), bytes.size());
        if (written < 0 && errno != EINTR) return false;
        if (written > 0) bytes = bytes.subspan(static_cast<size_t>(written));
    }
    reportLife();
    return true;
}

namespace {

FileBroker* fileBroker = nullptr;

std::string folderOfFile(const std::string& path) {
    return std::filesystem::absolute(path).parent_path();
}

/// One process may be making several files in a folder at once.
std::string temporaryNameBeside(const std::string& path) {
    static std::atomic<uint64_t> count = 0;
    return fmt::format("{}/.bda-{}-{}", folderOfFile(path), getpid(), ++count);
}

}  // namespace

void FileBroker::install(FileBroker& broker) {
    fileBroker = &broker;
}

NewFile::NewFile(std::string path) : path_(std::move(path)) {
    if (fileBroker != nullptr) {
        file_ = fileBroker->create(path_);
        return;
    }
    std::error_code ignored;
    const std::filesystem::file_status status = std::filesystem::status(path_, ignored);
    direct_ = std::filesystem::exists(status) && !std::filesystem::is_regular_file(status);
    // A file without a name leaves nothing behind even if this process is killed.
    const std::string folder = folderOfFile(path_);
    file_ = FileDescriptor(direct_ ? ::open(path_.c_str(), O_WRONLY | O_CLOEXEC)
                                   : ::open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666));
    if (!file_ && !direct_ && errno == EOPNOTSUPP) {
        temporary_ = temporaryNameBeside(path_);
        file_ = FileDescriptor(::open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
    }
    if (!file_) failToWrite();
}

NewFile::~NewFile() {
    if (!temporary_.empty()) unlink(temporary_.c_str());
}

void NewFile::failToWrite() const {
    fail(ExitCode::Usage, "cannot write {}: {}", path_, systemError());
}

FileDescriptor NewFile::open() const {
    return FileDescriptor(fcntl(file_.get(), F_DUPFD_CLOEXEC, 0));
}

void NewFile::commit() {
    if (fileBroker != nullptr) return fileBroker->commit(path_);
    if (direct_) return;
    if (temporary_.empty()) {
        const std::string name = temporaryNameBeside(path_);
        if (linkat(AT_FDCWD, fmt::format("/proc/self/fd/{}", file_.get()).c_str(), AT_FDCWD, name.c_str(),
                   AT_SYMLINK_FOLLOW) != 0)
            failToWrite();
        temporary_ = name;
    }
    if (rename(temporary_.c_str(), path_.c_str()) != 0) failToWrite();
    temporary_.clear();
}

void NewFile::write(Bytes bytes) {
    if (!writeAll(file_, bytes)) failToWrite();
    commit();
}

ScratchFile::ScratchFile(const std::string& folder) {
    if (fileBroker != nullptr) {
        file_ = fileBroker->scratch();
        return;
    }
    std::string name = folder + "/.bdacap-XXXXXX";
    file_ = FileDescriptor(mkostemp(name.data(), O_CLOEXEC));
    if (!file_) fail(ExitCode::Usage, "cannot write in {}: {}", folder, systemError());
    unlink(name.c_str());
}

std::string ScratchFile::path() const {
    return fmt::format("/proc/self/fd/{}", file_.get());
}

FileDescriptor ScratchFile::open() const {
    return FileDescriptor(::open(path().c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC));
}

void writeFile(const std::string& path, Bytes bytes) {
    NewFile(path).write(bytes);
}

void makeFolder(const std::string& path) {
    std::error_code error;
    std::filesystem::create_directories(path, error);
    if (error) fail(ExitCode::Usage, "cannot make the folder {}: {}", path, error.message());
}

void forEachPieceOfFile(const std::string& path, const std::function<void(Bytes)>& take, ExitCode code) {
    const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    std::vector<uint8_t> block(1 << 16);
    for (ssize_t got = 1; got != 0; take(Bytes(block).first(static_cast<size_t>(got)))) {
        got = file ? read(file.get(), block.data(), block.size()) : -1;
        if (got < 0) fail(code, "cannot read {}: {}", path, systemError());
    }
}

std::string readFile(const std::string& path, ExitCode code) {
    constexpr size_t most = size_t{1} << 30;
    std::string contents;
    forEachPieceOfFile(
        path,
        [&](Bytes piece) {
            if (contents.append(piece.begin(), piece.end()).size() > most)
                fail(code, "cannot read {}: it is too large", path);
        },
        code);
    return contents;
}

bool copyIfReadable(void* to, const void* from, size_t size) {
    const iovec local{to, size};
    const iovec remote{const_cast<void*>(from), size};
    const ssize_t copied = process_vm_readv(getpid(), &local, 1, &remote, 1, 0);
    if (copied >= 0 || errno == EFAULT) return std::cmp_equal(copied, size);
    // A sandbox forbids the call, so all that is left is to trust the pointer.
    std::memcpy(to, from, size);
    return true;
}

}  // namespace bda
