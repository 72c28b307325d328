#include "common/checks/check_events.hpp"

#include "common/base/picture_measures.hpp"
#include "format/container/container.hpp"

namespace bda {
namespace {

flatbuffers::Offset<fb::Picture> stored(flatbuffers::FlatBufferBuilder& builder, const Picture& picture) {
    return fb::CreatePictureDirect(builder, picture.width, picture.height, &picture.rgb);
}

}  // namespace

ByteWriter checkEvent(const CheckedBytes& checked, const PieceReader::Fetch& fetch, const ImageSource& image,
                      const Picture* picture) {
    uint64_t total = 0;
    for (const fb::Piece& piece : checked.pieces) total += isHashed(piece.standing()) ? piece.size() : 0;
    const uint64_t blockSize =
        std::min(checkBlockSize(total), checked.inRange ? largestBlockInRange : UINT64_MAX);
    PieceReader reader(checked.pieces, fetch);
    std::vector<uint64_t> hashes;
    for (const fb::Piece& piece : checked.pieces) {
        if (isHashed(piece.standing()))
            forEachPiece(rangeOf(piece), blockSize,
                         [&](Range block) { hashes.push_back(hashOf(reader.read(block))); });
    }
    ByteWriter event;
    appendEvent(event, [&](auto& builder) {
        const auto small = picture != nullptr ? stored(builder, shrunk(*picture, smallPictureSide)) : 0;
        return fb::CreateCheckDirect(
            builder, checked.kind, raw(checked.resource), checked.size, blockSize, &hashes, false, image.layout,
            image.format, image.extent.width, image.extent.height, image.extent.depth, image.level, image.layer,
            image.aspect, image.layoutAspects, image.samples, &checked.pieces, small, checked.takenOn);
    });
    return event;
}

ByteWriter leftOutEvent(ObjectId resource, uint64_t size, fb::Standing reason) {
    ByteWriter event;
    appendEvent(event, [&](auto& builder) { return fb::CreateLeftOut(builder, raw(resource), size, reason); });
    return event;
}

ByteWriter lastFrameEvent(const Picture& picture) {
    ByteWriter event;
    appendEvent(event, [&](auto& builder) { return fb::CreateLastFrame(builder, stored(builder, picture)); });
    return event;
}

}  // namespace bda
