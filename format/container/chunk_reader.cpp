#include "format/container/chunk_reader.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zstd.h>

#include "format/container/byte_planes.hpp"
#include "format/schema/limits.hpp"

namespace bda {
namespace {

[[noreturn]] void failChunk(uint64_t offset, const char* what) {
    failDamaged(fmt::format("the chunk at byte {} {}", offset, what));
}

}  // namespace

void StoredChunk::unpack(Chunk& chunk) {
    if (header_.filters > (ChunkFilter::BytePlanes | ChunkFilter::Repeats)) {
        fail(ExitCode::BadTrace, "the trace has a chunk with filter {}, which needs a newer bdacap",
             static_cast<unsigned>(header_.filters));
    }
    if (!zstd_) zstd_ = {ZSTD_createDCtx(), ZSTD_freeDCtx};
    if (!zstd_) throw std::bad_alloc();
    chunk.kind = header_.kind;
    chunk.offset = offset_;
    chunk.hasRepeats = (header_.filters & ChunkFilter::Repeats) != 0;
    if (chunk.hasRepeats && chunk.kind != ChunkKind::Records)
        failChunk(offset_, "has a filter that its kind cannot have");
    const MutableBytes payload = chunk.payload.refill(header_.rawSize);
    const bool split = (header_.filters & ChunkFilter::BytePlanes) != 0;
    const MutableBytes unpacked = split ? planes_.refill(header_.rawSize) : payload;
    const size_t size = ZSTD_decompressDCtx(zstd_.get(), unpacked.data(), unpacked.size(), body_.bytes().data(),
                                            body_.bytes().size());
    if (size != header_.rawSize) failChunk(offset_, "does not decompress");
    if (split) joinPlanes(unpacked, payload);
}

ChunkReader::ChunkReader(std::string path)
    : path_(std::move(path)),
      // O_NONBLOCK: opening a pipe that nobody writes would wait for ever.
      file_(open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
    struct stat status{};
    if (!file_ || fstat(file_.get(), &status) != 0) {
        fail(ExitCode::BadTrace, "cannot open {}: {}", path_, systemError());
    }
    if (!S_ISREG(status.st_mode)) fail(ExitCode::BadTrace, "cannot open {}: it is not a regular file", path_);
    size_ = static_cast<uint64_t>(status.st_size);
    if (size_ == 0) fail(ExitCode::BadTrace, "{} is empty", path_);

    FileHeader header;
    if (!read(&header, sizeof header) || header.magic != FileHeader{}.magic) {
        fail(ExitCode::BadTrace, "{} is not a bdacap trace", path_);
    }
    version_ = header.version;
    if (version_ > formatVersion) {
        fail(ExitCode::BadTrace, "{} has trace format {}, and this release reads up to {}; use a newer bdacap",
             path_, version_, formatVersion);
    }
    if (version_ == 0 || header.reserved != 0) failDamaged("its first 16 bytes are wrong");
}

bool ChunkReader::read(void* to, size_t size) {
    for (size_t done = 0; done < size;) {
        const ssize_t got = pread(file_.get(), static_cast<uint8_t*>(to) + done, size - done,
                                  static_cast<off_t>(offset_ + done));
        if (got == 0) return false;
        if (got < 0 && errno != EINTR) fail(ExitCode::BadTrace, "cannot read {}: {}", path_, systemError());
        if (got > 0) done += static_cast<size_t>(got);
    }
    offset_ += size;
    return true;
}

bool ChunkReader::next(StoredChunk& chunk) {
    chunk.offset_ = offset_;
    ChunkHeader& header = chunk.header_;
    const auto damaged = [&](const char* what) { failChunk(chunk.offset_, what); };
    if (!read(&header, sizeof header)) return false;
    if (header.magic != ChunkHeader{}.magic || header.headerHash != header.computeHash())
        damaged("has a bad header");
    if (header.rawSize > limits::chunkBytes || header.storedSize > ZSTD_compressBound(limits::chunkBytes)) {
        damaged("is too large");
    }
    if (offset_ + header.storedSize > size_) return false;
    const MutableBytes stored = chunk.body_.refill(header.storedSize);
    if (!read(stored.data(), stored.size())) return false;
    if (hashOf(stored) != header.payloadHash) damaged("fails its checksum");
    return true;
}

bool ChunkReader::skip() {
    return next(stored_) && stored_.header().kind != ChunkKind::Index;
}

bool ChunkReader::seekIndex() {
    FileTrailer trailer;
    seek(size_ - sizeof trailer);
    if (!read(&trailer, sizeof trailer) || trailer.magic != FileTrailer{}.magic) return false;
    seek(trailer.indexOffset);
    return true;
}

bool ChunkReader::next(Chunk& chunk) {
    if (!next(stored_)) return false;
    stored_.unpack(chunk);
    return true;
}

void ChunkReader::readAgain(uint64_t offset, Chunk& chunk) {
    const uint64_t position = std::exchange(offset_, offset);
    if (!next(chunk)) failChunk(offset, "is no longer there");
    offset_ = position;
}

bool ChunkReader::readTrailer(uint64_t indexOffset) {
    FileTrailer trailer;
    if (!read(&trailer, sizeof trailer)) return false;
    if (trailer.magic != FileTrailer{}.magic || trailer.indexOffset != indexOffset || offset_ != size_) {
        failDamaged("the bytes after its index are wrong");
    }
    return true;
}

}  // namespace bda
