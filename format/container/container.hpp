// The fixed-size parts of a trace file (docs/format.md, "The file").
#pragma once

#include <array>

#include "common/base/bytes.hpp"

namespace bda {

inline constexpr uint32_t formatVersion = 1;

struct FileHeader {
    std::array<uint8_t, 8> magic{0x89, 'B', 'D', 'A', '\r', '\n', 0x1a, '\n'};
    uint32_t version = formatVersion;
    uint32_t reserved = 0;
};

enum class ChunkKind : uint16_t {
    Header = 1,
    Records = 2,
    Index = 3,
    FirstOptional = 0x8000,
    TraceIndex = 0x8001,
};

/// Bits for what was done to a chunk before it was compressed, from the highest to the lowest.
enum ChunkFilter : uint16_t { NoFilter = 0, BytePlanes = 1, Repeats = 2 };

struct ChunkHeader {
    std::array<uint8_t, 4> magic{'B', 'D', 'A', 'c'};
    ChunkKind kind{};
    uint16_t filters = NoFilter;
    uint32_t storedSize = 0;
    uint32_t rawSize = 0;
    uint64_t payloadHash = 0;
    uint64_t headerHash = 0;  // of the 24 bytes before it

    [[nodiscard]] uint64_t computeHash() const;
};

struct FileTrailer {
    uint64_t indexOffset = 0;
    std::array<uint8_t, 8> magic{'B', 'D', 'A', 'i', 'n', 'd', 'e', 'x'};
};

static_assert(sizeof(FileHeader) == 16 && sizeof(ChunkHeader) == 32 && sizeof(FileTrailer) == 16);

/// XXH3, 64 bits, seed 0.
uint64_t hashOf(Bytes bytes);

}  // namespace bda
