#include "capture-layer/memory/page_watch.hpp"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

#include "format/ids.hpp"

namespace bda::capture {
namespace {

// The kernel's interface, restated because the headers of older distributions lack it.
constexpr int userModeOnly = 1;
constexpr uint64_t featureSharedMemory = 1U << 12;
constexpr uint64_t featureUnpopulated = 1U << 13;
constexpr uint64_t featureAsynchronous = 1U << 15;
constexpr uint64_t pageIsWritten = 1U << 1;
constexpr uint64_t scanChecksAsynchronous = 1U << 1;

struct Region {
    uint64_t start, end, categories;
};

struct ScanRequest {
    uint64_t size, flags, start, end, walkEnd, regions, regionCount, maxPages;
    uint64_t invertedCategories, requiredCategories, anyOfCategories, returnedCategories;
};

constexpr unsigned long pagemapScan = _IOWR('f', 16, ScanRequest);

Range pagesOf(const Mapping& mapping, Range range) {
    const uint64_t base = raw(mapping.data());
    return {base + alignDown(range.begin, pageSize()), base + alignUp(range.end, pageSize())};
}

}  // namespace

std::shared_ptr<PageWatch> PageWatch::open() {
    auto result = std::make_shared<PageWatch>();
    result->faults_ =
        FileDescriptor(static_cast<int>(syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | userModeOnly)));
    result->pagemap_ = FileDescriptor(::open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC));
    uffdio_api api{UFFD_API, featureSharedMemory | featureUnpopulated | featureAsynchronous, 0};
    if (!result->faults_ || !result->pagemap_ || ioctl(result->faults_.get(), UFFDIO_API, &api) != 0)
        return nullptr;

    // Sandboxes and emulators can accept all of that and still not do it, so see it work once.
    const Mapping trial = Mapping::shared(memoryFile("bdacap-trial", 2 * pageSize()), 2 * pageSize());
    if (!trial || !result->watch(trial)) return nullptr;
    *static_cast<volatile uint8_t*>(trial.data()) = 1;
    const RangeSet written = result->written(trial, {0, trial.size()});
    return written.contains(0) && !written.contains(pageSize()) ? result : nullptr;
}

bool PageWatch::watch(const Mapping& mapping) const {
    uffdio_register request{{raw(mapping.data()), mapping.size()}, UFFDIO_REGISTER_MODE_WP, 0};
    return ioctl(faults_.get(), UFFDIO_REGISTER, &request) == 0 && protect(mapping, {0, mapping.size()});
}

bool PageWatch::protect(const Mapping& mapping, Range range) const {
    const Range pages = pagesOf(mapping, range);
    uffdio_writeprotect request{{pages.begin, pages.size()}, UFFDIO_WRITEPROTECT_MODE_WP};
    return ioctl(faults_.get(), UFFDIO_WRITEPROTECT, &request) == 0;
}

RangeSet PageWatch::written(const Mapping& mapping, Range range) const {
    const uint64_t base = raw(mapping.data());
    RangeSet result;
    std::array<Region, 256> regions;  // NOLINT(cppcoreguidelines-pro-type-member-init): the kernel fills it
    for (Range rest = pagesOf(mapping, range); !rest.empty();) {
        ScanRequest request{sizeof request,
                            scanChecksAsynchronous,
                            rest.begin,
                            rest.end,
                            0,
                            raw(regions.data()),
                            regions.size(),
                            0,
                            0,
                            pageIsWritten,
                            0,
                            pageIsWritten};
        const int count = ioctl(pagemap_.get(), pagemapScan, &request);
        if (count < 0 || request.walkEnd <= rest.begin) {
            // For instance the program has closed descriptors that it does not own. Any page may be written.
            result.add({rest.begin - base, rest.end - base});
            break;
        }
        for (const Region& region : std::span(regions).first(static_cast<size_t>(count))) {
            result.add({region.start - base, region.end - base});
        }
        rest.begin = request.walkEnd;
    }
    return result;
}

}  // namespace bda::capture
