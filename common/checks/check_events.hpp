// Hashes contents, and makes the records of checks from them.
#pragma once

#include "common/base/picture.hpp"
#include "common/checks/checks.hpp"
#include "common/readback/device_reader.hpp"
#include "format/container/records.hpp"

namespace bda {

struct CheckedBytes {
    fb::CheckKind kind;
    ObjectId resource;
    uint64_t size;
    std::vector<fb::Piece> pieces;
    /// In a trace that will be pruned. That keeps only whole blocks, so they are small.
    bool inRange = false;
    /// The device of the replay that takes it; null in a capture.
    const char* takenOn = nullptr;
};

/// `picture` is that of a frame, whole, or null.
ByteWriter checkEvent(const CheckedBytes& checked, const PieceReader::Fetch& fetch,
                      const ImageSource& image = {}, const Picture* picture = nullptr);
ByteWriter leftOutEvent(ObjectId resource, uint64_t size, fb::Standing reason);
ByteWriter lastFrameEvent(const Picture& picture);

}  // namespace bda
