// Counts the pages of uncached memory that the host reads. The host gets a mapping of its own, which is made
// inaccessible around each submit and wait, so that the first access to each page since then shows.
#pragma once

#include <cstdint>

namespace bda::fake {

/// A second mapping of shared pages, until unmapCounted().
uint8_t* mapCounted(uint8_t* pages, uint64_t size);
void unmapCounted(uint8_t* counted);
void rearmCounting();
uint64_t uncachedBytesRead();

}  // namespace bda::fake
