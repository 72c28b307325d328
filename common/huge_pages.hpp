// Huge pages for memory that is about to be filled: one fault then does the work of hundreds.
#pragma once

#include <vector>

#include "common/file.hpp"
#include "common/range_set.hpp"

namespace bda {

/// For a part of a private mapping that is about to be written. If it is long, the huge pages that it touches
/// are asked for. The kernel may refuse, or have given small ones already.
void expectFilled(const Mapping& mapping, Range part);

/// Room that is filled anew each time, for which a vector would be cleared first and fault page by page.
class ReusedBuffer {
public:
    /// Its earlier contents are lost.
    MutableBytes prepare(size_t size);
    [[nodiscard]] Bytes bytes() const { return bytes_; }

private:
    std::vector<uint8_t> few_;
    Mapping many_;
    MutableBytes bytes_;
};

}  // namespace bda
