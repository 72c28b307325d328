// The pages that vkMapMemory gives the program in place of the driver's mappings, and what the kernel can tell
// about them: which may have been written, and when one is accessed. Ranges are addresses, of whole pages.
#pragma once

#include <optional>

#include "capture-layer/pages/fork_watch.hpp"
#include "capture-layer/pages/hot_pages.hpp"
#include "capture-layer/pages/page_table.hpp"
#include "capture-layer/pages/shadow_page_allocator.hpp"
#include "capture-layer/pages/userfaults.hpp"

namespace bda::capture {

class ProgramMappings {
public:
    /// Without `asksKernel`, userfaultfd is not used, and every page that was ever touched counts as written.
    explicit ProgramMappings(bool asksKernel);

    /// Whether the kernel reports which pages were written.
    [[nodiscard]] bool knowsWrites() const { return knowsWrites_; }
    [[nodiscard]] const PageTable& table() const { return table_; }
    /// Null without `asksKernel`.
    [[nodiscard]] const Userfaults* faults() const { return faults_ ? &*faults_ : nullptr; }
    [[nodiscard]] bool overlaps(Range addresses) const { return allocator_.addresses().overlaps(addresses); }

    ShadowPages allocate(uint64_t size, uint64_t alignment = pageSize());
    void free(const ShadowPages& pages);

    /// The pages that the program may have written since they were last returned. Read them afterwards.
    RangeSet takeWritten(Range pages);
    /// As takeWritten(), for all pages that the program has mapped.
    RangeSet takeAllWritten(const RangeSet& mapped);
    /// Reports which of the pages from takeAllWritten() did hold changes.
    void noteChanged(const RangeSet& pages) {
        constexpr uint64_t slowToScan = 32 << 20;
        hot_.endScan(pages, inUse_.valueCount() >= slowToScan);
    }
    /// Of the pages that those two have returned, the ones that the kernel has seen written just now or lately.
    /// The others are only not known to be unwritten.
    RangeSet takeReported() { return std::exchange(reported_, {}); }

    /// The program must not be writing these pages, nor have unflushed writes in them.
    void overwrite(Range pages, const uint8_t* bytes) const { allocator_.overwrite(pages, bytes); }
    /// Call it before the layer fills many new pages, which would otherwise count as written by the program.
    void expectOwnWrites(Range pages);
    /// Starts to watch the regions in which one of these pages has been touched. After the layer's own writes,
    /// that keeps the program's first read from counting as a write.
    void watchTouched(Range pages);

    /// Makes the next access to each page fault. The contents stay.
    void makeAbsent(Range pages);
    /// On success, the program's accesses to the pages wait for unblock().
    [[nodiscard]] bool block(Range pages);
    void unblock(Range pages);

private:
    [[nodiscard]] bool kernelSeesWrites();
    void scan(Range pages);
    void scanNewRegions(const RangeSet& regions);
    [[nodiscard]] RangeSet unusedRegionsOf(Range pages) const;

    ShadowPageAllocator allocator_;
    PageTable table_;
    std::optional<Userfaults> faults_;
    ForkWatch forks_;
    bool knowsWrites_ = false;

    /// Pages that were written, or whose writes the kernel may have missed, and that have not been returned
    /// yet.
    RangeSet pending_;
    HotPages hot_;
    RangeSet reported_;
    /// The pages that have been scanned, and so protected, since the process had `pageFaults_` faults. Writing
    /// one takes a fault, so they need no scan until that count changes.
    RangeSet scanned_;
    long pageFaults_ = 0;
    /// The regions that have a touched page. The kernel reads all of a region's page table at each scan.
    RangeSet inUse_;
};

}  // namespace bda::capture
