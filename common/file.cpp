#include "common/file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>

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

Mapping Mapping::shared(const FileDescriptor& file, size_t size) {
    return {mmap(nullptr, size, readWrite, MAP_SHARED, file.get(), 0), size};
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

FileDescriptor memoryFile(const char* label, size_t size) {
    // Growing any file past this limit raises SIGXFSZ, which would kill a recorded program.
    rlimit limit{};
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur) {
        errno = EFBIG;
        return FileDescriptor();
    }
    FileDescriptor file(memfd_create(label, MFD_CLOEXEC));
    if (file && ftruncate(file.get(), static_cast<off_t>(size)) != 0) file.close();
    return file;
}

bool writeAll(const FileDescriptor& file, Bytes bytes) {
    while (!bytes.empty()) {
        const ssize_t written = ::write(file.get(), bytes.data(), bytes.size());
        if (written < 0 && errno != EINTR) return false;
        if (written > 0) bytes = bytes.subspan(static_cast<size_t>(written));
    }
    return true;
}

void writeFile(const std::string& path, Bytes bytes) {
    const FileDescriptor file(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
    if (!file || !writeAll(file, bytes)) fail(ExitCode::Usage, "cannot write {}: {}", path, systemError());
}

bool copyIfReadable(void* to, const void* from, size_t size) {
    const iovec local{to, size};
    const iovec remote{const_cast<void*>(from), size};
    const ssize_t copied = process_vm_readv(getpid(), &local, 1, &remote, 1, 0);
    if (copied >= 0 || errno == EFAULT) return copied == static_cast<ssize_t>(size);
    // A sandbox forbids the call, so all that is left is to trust the pointer.
    std::memcpy(to, from, size);
    return true;
}

}  // namespace bda
