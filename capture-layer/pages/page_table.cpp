#include "capture-layer/pages/page_table.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>

#include "format/schema/ids.hpp"

namespace bda::capture {
namespace {

// PAGEMAP_SCAN (Linux 6.7), restated because the headers of older distributions lack it.
constexpr uint64_t pageIsWritten = 1U << 1;
constexpr uint64_t pageIsFile = 1U << 2;
constexpr uint64_t pageIsPresent = 1U << 3;
constexpr uint64_t scanProtects = 1U << 0;
constexpr uint64_t scanChecksAsynchronous = 1U << 1;

struct Region {
    uint64_t start, end, categories;
};

struct ScanRequest {
    uint64_t size, flags, start, end, walkEnd, regions, regionCount, maxPages;
    uint64_t invertedCategories, requiredCategories, anyOfCategories, returnedCategories;
};

constexpr unsigned long pagemapScan = _IOWR('f', 16, ScanRequest);

/// Adds the pages that match. False if the kernel refused.
bool scan(int file, Range pages, ScanRequest request, RangeSet& found) {
    // Fewer than the 512 that the kernel gathers at once, so that each call is one walk with a true end.
    std::array<Region, 256> regions;  // NOLINT(cppcoreguidelines-pro-type-member-init): the kernel fills it
    request.size = sizeof request;
    request.end = pages.end;
    request.regions = raw(regions.data());
    request.regionCount = regions.size();
    for (request.start = pages.begin; request.start < request.end; request.start = request.walkEnd) {
        const int count = ioctl(file, pagemapScan, &request);
        if (count < 0 || request.walkEnd <= request.start) return false;
        for (const Region& region : std::span(regions).first(static_cast<size_t>(count)))
            found.add({region.start, region.end});
    }
    return true;
}

}  // namespace

PageTable::PageTable() : file_(FileDescriptor(open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC))) {}

RangeSet PageTable::takeWritten(Range pages) const {
    RangeSet written;
    const ScanRequest request{.flags = scanProtects | scanChecksAsynchronous,
                              .requiredCategories = pageIsWritten,
                              .returnedCategories = pageIsWritten};
    return scan(file_.get(), pages, request, written) ? written : RangeSet(pages);
}

bool PageTable::arePrivate(Range pages) const {
    RangeSet own;
    const ScanRequest request{.invertedCategories = pageIsFile,
                              .requiredCategories = pageIsFile | pageIsPresent,
                              .returnedCategories = pageIsPresent};
    return scan(file_.get(), pages, request, own) && own == RangeSet(pages);
}

RangeSet PageTable::present(Range pages) const {
    RangeSet found;
    std::array<uint64_t, 512> entries{};
    const int file = file_.get();
    const uint64_t page = pageSize();
    forEachPiece(pages, entries.size() * page, [&](Range piece) {
        const size_t count = piece.size() / page;
        const auto at = static_cast<off_t>(piece.begin / page * sizeof(uint64_t));
        const bool known = std::cmp_equal(pread(file, entries.data(), count * 8, at), count * 8);
        for (size_t i = 0; i < count; ++i) {
            if (!known || entries[i] >> 63 != 0) found.add(Range{0, page}.shifted(piece.begin + i * page));
        }
    });
    return found;
}

}  // namespace bda::capture
