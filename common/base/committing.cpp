#include "common/base/committing.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <memory>

namespace bda {

void commitPages(std::span<uint8_t> bytes) {
    constexpr int populateWrite = 23;  // MADV_POPULATE_WRITE
    const auto page = static_cast<size_t>(getpagesize());
    void* begin = bytes.data();
    size_t size = bytes.size();
    if (std::align(page, 3 * page, begin, size) != nullptr) madvise(begin, size - size % page, populateWrite);
}

}  // namespace bda
