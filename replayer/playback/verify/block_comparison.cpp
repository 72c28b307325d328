#include "replayer/playback/verify/block_comparison.hpp"

#include "format/container/container.hpp"

namespace bda::replay {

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
        const bool mayBeUndefined = standing == fb::Standing::Uncertain ||
                                    (standing == fb::Standing::SameDriver && !excuses.leftoversRepeat);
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
                const bool suspect = mayBeUndefined || excuses.suspect.overlaps(block);
                differing.push_back({block, likeliest, suspect});
                if (suspect) return;
            }
            compared += block.size();
        });
    }
}

}  // namespace bda::replay
