// What the layer and the replayer must agree on for checks: how contents are cut into blocks and pictures are
// made small, and which images can be read.
#pragma once

#include <functional>
#include <vector>

#include "common/base/range_set.hpp"
#include "format/schema/chain.hpp"
#include "generated/trace_generated.h"

namespace bda {

inline constexpr uint32_t smallPictureSide = 64;
inline constexpr uint64_t largestBlockInRange = 4096;

/// From 64 bytes to 64 KiB, and within that large enough for no more than 512 blocks.
uint64_t checkBlockSize(uint64_t size);

/// Whether a check has hashes for such bytes.
constexpr bool isHashed(fb::Standing standing) {
    return standing <= fb::Standing::Uncertain;
}

inline Range rangeOf(const fb::Piece& piece) {
    return {piece.offset(), piece.offset() + piece.size()};
}

/// Reports a check whose pieces and hashes do not fit each other as damage.
std::vector<fb::Piece> piecesOf(const fb::Check& check);

/// Calls `visit(piece, block, hash)` for each hash.
template <class Visit>
void forEachBlock(const fb::Check& check, Visit visit) {
    uint32_t number = 0;
    for (const fb::Piece& piece : piecesOf(check)) {
        if (isHashed(piece.standing()))
            forEachPiece(rangeOf(piece), check.block_size(),
                         [&](Range block) { visit(piece, block, check.hashes()->Get(number++)); });
    }
}

/// Reads the hashed pieces of a check in rising order, some megabytes at a time.
class PieceReader {
public:
    /// Returns the bytes of a range, from where they lie or from `storage`.
    using Fetch = std::function<Bytes(Range, std::vector<uint8_t>& storage)>;

    /// Each read() may go `margin` bytes beyond a piece, and none beyond `size`.
    PieceReader(std::span<const fb::Piece> pieces, Fetch fetch, uint64_t margin = 0,
                uint64_t size = UINT64_MAX);
    /// The bytes last until the next call.
    Bytes read(Range range);

private:
    Fetch fetch_;
    RangeSet wanted_;
    std::vector<uint8_t> storage_;
    Range window_;
    Bytes bytes_;
};

enum class ImageAccess : uint8_t {
    None,
    PlainChecks,  // of colour images with one sample and one plane
    Checks,
    Snapshots,  // which also write them
};

/// Adds the usage that a tool's own work on an image needs. False if it cannot have that. It changes the chain.
bool addOwnUsage(const DispatchTable& instance, VkPhysicalDevice device, VkImageCreateInfo& info,
                 ImageAccess access);

/// An imageless framebuffer names the exact usage of its views. On a device that has those, a view must so keep
/// the `usage` that the program gave its image. keepUsage() changes the chain.
bool enablesImagelessFramebuffers(const VkDeviceCreateInfo& info);
void keepUsage(VkImageViewCreateInfo& view, VkImageUsageFlags usage, Arena& arena);

}  // namespace bda
