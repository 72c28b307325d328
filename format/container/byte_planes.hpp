// A byte-shuffle filter for chunks that are mostly arrays of pointers or numbers. It groups every eighth byte,
// which makes such chunks smaller, and several times faster to compress and to decompress.
#pragma once

#include "common/base/bytes.hpp"

namespace bda {

/// With n whole 8-byte words in `bytes`, byte p of word i goes to `planes[p * n + i]`. The rest stays at the
/// end. Both have the same size, and do not overlap.
void splitIntoPlanes(Bytes bytes, MutableBytes planes);
void joinPlanes(Bytes planes, MutableBytes bytes);

}  // namespace bda
