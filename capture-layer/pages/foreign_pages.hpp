// Asks the kernel about writes to pages that are not the layer's own: those that a program imports, and those
// that a driver on the CPU computes in.
#pragma once

#include <sys/mman.h>

#include "capture-layer/pages/program_mappings.hpp"

namespace bda::capture {

class ForeignPages {
public:
    /// Watches the whole pages among `addresses`, where the kernel can.
    ForeignPages(const ProgramMappings& mappings, Range addresses)
        : mappings_(mappings), watched_(addresses.narrowedTo(pageSize())) {
        if (!mappings.knowsWrites() || watched_.empty() || !mappings.faults()->watch(watched_)) watched_ = {};
    }
    ForeignPages(const ForeignPages&) = delete;
    ForeignPages& operator=(const ForeignPages&) = delete;
    ~ForeignPages() {
        if (!watched_.empty()) mappings_.faults()->unwatch(watched_);
    }

    /// The smallest size worth watching: each watch splits a kernel mapping, and a short range compares as
    /// fast.
    static constexpr uint64_t worthWatching = 1 << 20;

    [[nodiscard]] Range watched() const { return watched_; }
    /// Commits nothing: a page that was never written shows the kernel's page of zeroes.
    void makePresent() const {
        constexpr int populateRead = 22;  // MADV_POPULATE_READ
        madvise(std::bit_cast<void*>(watched_.begin), watched_.size(), populateRead);
    }

    /// The parts of `addresses` that may have been written since they were last returned.
    [[nodiscard]] RangeSet takeWritten(Range addresses) const {
        RangeSet written(addresses);
        const Range pages = addresses.narrowedTo(pageSize()).clippedTo(watched_);
        if (pages.empty()) return written;
        written.remove(pages);
        written.add(mappings_.table().takeWritten(pages));
        return written;
    }

private:
    const ProgramMappings& mappings_;
    Range watched_;
};

}  // namespace bda::capture
