// The pages that the program gets in place of a device's mappings, and what the kernel can tell about them:
// which may have been written, and when one is touched. Ranges are addresses, of whole pages.
#pragma once

#include "capture-layer/pages/fork_watch.hpp"
#include "capture-layer/pages/hot_pages.hpp"
#include "capture-layer/pages/page_table.hpp"
#include "capture-layer/pages/shadow_page_allocator.hpp"
#include "capture-layer/pages/userfaults.hpp"

namespace bda::capture {

class ProgramMappings {
public:
    /// Without `asksKernel` there is no userfaultfd: every touched page may always have been written.
    explicit ProgramMappings(bool asksKernel);

    /// Whether the kernel names the written pages.
    [[nodiscard]] bool knowsWrites() const { return knowsWrites_; }
    [[nodiscard]] const PageTable& table() const { return table_; }
    /// Null if there is none.
    [[nodiscard]] const Userfaults* faults() const { return faults_ ? &*faults_ : nullptr; }
    [[nodiscard]] bool overlaps(Range addresses) const { return allocator_.addresses().overlaps(addresses); }

    ShadowPages allocate(uint64_t size, uint64_t alignment = pageSize());
    void free(const ShadowPages& pages);

    /// The pages that the program may have written since they were last returned. Read them afterwards.
    RangeSet takeWritten(Range pages);
    /// The same for all views, of which `mapped` are in the program's hands.
    RangeSet takeAllWritten(const RangeSet& mapped);
    /// Which of the pages from takeAllWritten() did hold changes.
    void noteChanged(const RangeSet& pages) { hot_.endScan(pages); }

    /// Writes pages that the program cannot be writing, and that hold nothing of its that has yet to be taken.
    void overwrite(Range pages, const uint8_t* bytes) const { allocator_.overwrite(pages, bytes); }
    /// Before the layer writes many pages, which would otherwise count as written for being new.
    void expectOwnWrites(Range pages);

    /// The next touch of each page is then a fault. The contents stay.
    void makeAbsent(Range pages);
    /// Makes the pages absent, and has Userfaults::nextTouch() report their next touch. False if it cannot.
    [[nodiscard]] bool guard(Range pages);
    /// Lets the program use guarded pages again.
    void resume(Range pages);
    void dropGuards();

private:
    [[nodiscard]] bool kernelSeesWrites();
    void scan(Range pages);
    void renew(Range pages);

    ShadowPageAllocator allocator_;
    PageTable table_;
    std::optional<Userfaults> faults_;
    ForkWatch forks_;
    bool knowsWrites_ = false;

    /// Written, or hidden from the kernel's sight, and not yet returned.
    RangeSet pending_;
    HotPages hot_;
    RangeSet guarded_;
    /// The regions that have a touched page. The kernel reads all of a region's page table at each look.
    RangeSet inUse_;
};

}  // namespace bda::capture
