#include "common/base/zeroing.hpp"

#include <sys/mman.h>
#include <sys/sysinfo.h>

#include <cerrno>

#include "common/base/file.hpp"

namespace bda {
namespace {

/// Zeroes pages that are not resident in RAM, and so not pinned by a device, but may have old contents in swap.
/// Both madvise() calls refuse a device mapping, for which mincore() is unreliable.
bool discard(MutableBytes pages) {
    if (madvise(pages.data(), pages.size(), MADV_REMOVE) == 0) return true;
    const bool hasNoFile = errno == EINVAL;
    return hasNoFile && madvise(pages.data(), pages.size(), MADV_DONTNEED) == 0;
}

RangeSet absentAmong(Range addresses) {
    const size_t page = pageSize();
    std::vector<uint8_t> resident(addresses.size() / page);
    RangeSet absent;
    if (mincore(std::bit_cast<void*>(addresses.begin), addresses.size(), resident.data()) != 0) return absent;
    for (size_t first = 0, end = 0; first < resident.size(); first = end) {
        while (end < resident.size() && (resident[end] & 1) == (resident[first] & 1)) ++end;
        if ((resident[first] & 1) == 0) absent.add(Range{first * page, end * page}.shifted(addresses.begin));
    }
    return absent;
}

MutableBytes bytesAt(Range addresses) {
    return {std::bit_cast<uint8_t*>(addresses.begin), addresses.size()};
}

}  // namespace

void zeroSparingly(MutableBytes bytes) {
    constexpr size_t worthAsking = 256 << 10;
    const Range all = addressesOf(bytes);
    RangeSet discarded;
    for (const Range& pages :
         bytes.size() >= worthAsking ? absentAmong(all.narrowedTo(pageSize())) : RangeSet()) {
        if (discard(bytesAt(pages))) discarded.add(pages);
    }
    for (const Range& rest : RangeSet(all).without(discarded)) std::ranges::fill(bytesAt(rest), 0);
}

RangeSet untouchedAmong(Range addresses) {
    RangeSet absent = absentAmong(addresses);
    struct sysinfo machine{};
    const bool nothingInSwap = sysinfo(&machine) == 0 && machine.freeswap == machine.totalswap;
    return nothingInSwap ? absent : RangeSet();
}

}  // namespace bda
