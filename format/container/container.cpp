#include "format/container/container.hpp"

#include <xxhash.h>

namespace bda {

uint64_t hashOf(Bytes bytes) {
    return XXH3_64bits(bytes.data(), bytes.size());
}

uint64_t ChunkHeader::computeHash() const {
    return hashOf(bytesOf(*this).first(offsetof(ChunkHeader, headerHash)));
}

}  // namespace bda
