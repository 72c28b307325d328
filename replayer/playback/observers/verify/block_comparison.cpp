#include "replayer/playback/observers/verify/block_comparison.hpp"

#include "format/container/container.hpp"

namespace bda::replay {

std::vector<fb::Piece> piecesOf(const fb::Check& check) {
    std::vector<fb::Piece> pieces;
    if (check.pieces() == nullptr) pieces.emplace_back(0, check.size(), fb::Standing::Exact);
    for (uint32_t i = 0; check.pieces() != nullptr && i < check.pieces()->size(); ++i)
        pieces.push_back(load<fb::Piece>(check.pieces()->Data() + i * sizeof(fb::Piece)));
    const uint64_t unit = check.block_size();
    bool fits = std::has_single_bit(unit) && unit <= std::max<uint64_t>(check.size(), 64);
    uint64_t blocks = 0;
    for (uint64_t end = 0; const fb::Piece& piece : pieces) {
        fits &= piece.offset() >= end && piece.size() != 0 && piece.size() <= check.size() &&
                piece.offset() <= check.size() - piece.size();
        end = rangeOf(piece).end;
        if (fits && isHashed(piece.standing())) blocks += rangeOf(piece).widenedTo(unit).size() / unit;
    }
    if (!fits || blocks != check.hashes()->size()) failDamaged("a check does not fit its resource");
    return pieces;
}

BlockComparison::BlockComparison(const fb::Check& check, const PieceReader::Fetch& fetch,
                                 const Excuses& excuses, const AddressHistory& history) {
    constexpr uint64_t margin = 7;  // a pointer may lie across either edge of a block
    const std::vector<fb::Piece> pieces = piecesOf(check);
    PieceReader reader(pieces, fetch, margin, check.size());
    uint32_t number = 0;
    for (const fb::Piece& piece : pieces) {
        const fb::Standing standing = piece.standing();
        if (!isHashed(standing)) {
            leftOut[standing].add(rangeOf(piece));
            continue;
        }
        const bool binding =
            standing == fb::Standing::Exact || (standing == fb::Standing::SameDriver && excuses.sameDriver);
        forEachPiece(rangeOf(piece), check.block_size(), [&](Range block) {
            const uint64_t hash = check.hashes()->Get(number++);
            const Range around{block.begin - std::min(block.begin, margin),
                               std::min(block.end + margin, check.size())};
            const AddressHistory::Surrounded bytes{reader.read(around), around.begin, block};
            if (hashOf(bytes.own()) == hash) return void(compared += block.size());
            if (excuses.replaced.overlaps(block))
                return leftOut[check.pieces() != nullptr ? fb::Standing::Descriptors : fb::Standing::Uncertain]
                    .add(block);
            const auto [match, likeliest] = history.compare(bytes, hash);
            if (match == AddressHistory::Match::Undecided) return undecided.add(block);
            if (match == AddressHistory::Match::Different) {
                if (!binding || excuses.uncertain.overlaps(block)) return uncertain.add(block);
                differing.add(block);
                digest = hashOf(bytesOf(std::array{digest, block.begin, likeliest}));
            }
            compared += block.size();
        });
    }
}

}  // namespace bda::replay
