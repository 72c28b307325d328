// The record of an image's contents.
#pragma once

#include "common/readback/device_reader.hpp"
#include "format/container/records.hpp"

namespace bda::snapshot {

/// The handle of `piece` is its id.
inline ByteWriter texelsEvent(const ImageSource& piece, Bytes texels) {
    ByteWriter event;
    appendEvent(event, [&](auto& builder) {
        return fb::CreateTexels(builder, raw(piece.image), piece.layout, piece.aspect, piece.layoutAspects,
                                piece.level, piece.layer, piece.offset.y, piece.extent.height, piece.offset.z,
                                piece.extent.depth, builder.CreateVector(texels.data(), texels.size()),
                                piece.offset.x, piece.extent.width, piece.bitsFormat);
    });
    return event;
}

}  // namespace bda::snapshot
