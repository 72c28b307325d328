// Owners of file descriptors and memory mappings, and whole-buffer file I/O.
#pragma once

#include <functional>
#include <string>
#include <utility>

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda {

class FileDescriptor {
public:
    explicit FileDescriptor(int fd = -1) : fd_(fd) {}
    FileDescriptor(FileDescriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
    FileDescriptor& operator=(FileDescriptor&& other) noexcept {
        std::swap(fd_, other.fd_);
        return *this;
    }
    ~FileDescriptor() { close(); }

    void close();
    /// Gives up ownership of the descriptor without closing it.
    void release() { fd_ = -1; }
    [[nodiscard]] int get() const { return fd_; }
    explicit operator bool() const { return fd_ >= 0; }

private:
    int fd_;
};

/// Readable and writable pages. A mapping that could not be made is empty.
class Mapping {
public:
    Mapping() = default;
    Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
    Mapping& operator=(Mapping&& other) noexcept {
        std::swap(bytes_, other.bytes_);
        return *this;
    }
    ~Mapping();

    /// Zero pages that cost memory only once they are written. Throws std::bad_alloc.
    static Mapping zeroed(size_t size);
    static Mapping shared(const FileDescriptor& file, size_t size);
    /// `offset` is a multiple of the page size.
    static Mapping sharedPart(int file, uint64_t offset, size_t size);
    /// Zero pages that a forked child shares.
    static Mapping shared(size_t size);
    /// Zero pages at exactly `address`, provided that nothing is mapped there.
    static Mapping at(uint64_t address, size_t size);

    /// Puts private zero pages at the same addresses.
    void replaceByZeroes() const;

    [[nodiscard]] MutableBytes bytes() const { return bytes_; }
    [[nodiscard]] uint8_t* data() const { return bytes_.data(); }
    [[nodiscard]] size_t size() const { return bytes_.size(); }
    explicit operator bool() const { return !bytes_.empty(); }

private:
    Mapping(void* address, size_t size);
    MutableBytes bytes_;
};

size_t pageSize();
/// The size of the address range that one page table maps.
inline uint64_t regionSize() {
    return pageSize() / sizeof(uint64_t) * pageSize();
}

inline Range addressesOf(Bytes bytes) {
    return Range{0, bytes.size()}.shifted(std::bit_cast<uint64_t>(bytes.data()));
}

/// The path of this executable, or an empty string. To re-execute, use this and not the link in /proc: drivers
/// choose workarounds by the executable's name.
std::string ownProgram();

/// An unnamed in-memory file of `size` zero bytes; invalid on failure.
FileDescriptor memoryFile(const char* label, size_t size);

/// False, with `errno` set, unless everything was written. Success calls reportLife().
bool writeAll(const FileDescriptor& file, Bytes bytes);

/// Creates files on behalf of a sandboxed process. Each method throws a Failure if the request is refused.
class FileBroker {
public:
    virtual ~FileBroker() = default;
    /// Creates the file of a NewFile.
    virtual FileDescriptor create(const std::string& path) = 0;
    virtual void commit(const std::string& path) = 0;
    /// Creates the file of a ScratchFile.
    virtual FileDescriptor scratch() = 0;

    /// Makes NewFile and ScratchFile use `broker` from now on.
    static void install(FileBroker& broker);
};

/// A file that appears at its path whole or not at all. A path that is no regular file is written directly.
class NewFile {
public:
    /// Throws a Failure, as commit() does.
    explicit NewFile(std::string path);
    NewFile(const NewFile&) = delete;
    NewFile& operator=(const NewFile&) = delete;
    ~NewFile();

    /// Returns another descriptor for the file.
    [[nodiscard]] FileDescriptor open() const;
    void commit();
    /// Writes the whole file, and commits it.
    void write(Bytes bytes);

private:
    [[noreturn]] void failToWrite() const;

    std::string path_;
    std::string temporary_;  // empty if the file has no name yet, or has its own
    bool direct_ = false;
    FileDescriptor file_;
};

/// A file without a name, which leaves nothing behind.
class ScratchFile {
public:
    /// Throws a Failure.
    explicit ScratchFile(const std::string& folder);
    /// The path is valid only in this process.
    [[nodiscard]] std::string path() const;
    [[nodiscard]] FileDescriptor open() const;

private:
    FileDescriptor file_;
};

/// Replaces the file at `path`, or throws a Failure.
void writeFile(const std::string& path, Bytes bytes);
/// Creates the folder and its parents, unless it exists. Throws a Failure.
void makeFolder(const std::string& path);
/// Throws a Failure with `code` if the file cannot be read.
std::string readFile(const std::string& path, ExitCode code);
/// The same in pieces, for a file of any size.
void forEachPieceOfFile(const std::string& path, const std::function<void(Bytes)>& take,
                        ExitCode code = ExitCode::Usage);

/// Copies from an address that may not be mapped, without faulting. False if it was not.
bool copyIfReadable(void* to, const void* from, size_t size);

}  // namespace bda
