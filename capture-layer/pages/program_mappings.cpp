#include "capture-layer/pages/program_mappings.hpp"

namespace bda::capture {
namespace {

/// Measures a write fault, which in some virtual machines takes twenty times the usual. Returns nothing if the
/// kernel does not report the write: sandboxes and emulators may accept all the calls and still track nothing.
std::optional<std::chrono::nanoseconds> tryWrites(const Userfaults& faults, const PageTable& table) {
    const uint64_t page = pageSize();
    const Mapping trial = Mapping::shared(2 * page);
    const Range pages = addressesOf(trial.bytes());
    if (!trial || !faults.watch(pages)) return {};
    auto* bytes = static_cast<volatile uint8_t*>(trial.data());
    const RangeSet first({pages.begin, pages.begin + page});
    bytes[0] = 1;
    if (!table.takeWritten(pages).contains(pages.begin) || !table.takeWritten(pages).empty()) return {};
    auto least = std::chrono::nanoseconds::max();
    for (int round = 0; round < 3; ++round) {
        const auto start = std::chrono::steady_clock::now();
        bytes[0] = 2;
        least = std::min<std::chrono::nanoseconds>(least, std::chrono::steady_clock::now() - start);
        if (table.takeWritten(pages) != first) return {};
    }
    return least;
}

}  // namespace

ProgramMappings::ProgramMappings(bool asksKernel) {
    const auto fault = asksKernel ? tryWrites(faults_.emplace(), table_) : std::nullopt;
    knowsWrites_ = fault && forks_.works();
    if (fault) hot_ = HotPages(*fault);
}

ShadowPages ProgramMappings::allocate(uint64_t size, uint64_t alignment) {
    const RangeSet before = allocator_.addresses();
    const ShadowPages pages = allocator_.allocate(size, alignment);
    for (const Range& chunk : allocator_.addresses().without(before)) {
        if (knowsWrites_) faults_->watch(chunk);
    }
    return pages;
}

void ProgramMappings::free(const ShadowPages& pages) {
    const Range addresses = pages.addresses();
    if (guarded_.overlaps(addresses)) renew(addresses);
    allocator_.free(pages);
    for (RangeSet* set : {&pending_, &guarded_}) set->remove(addresses);
    hot_.forget(addresses);
    inUse_.remove(addresses.narrowedTo(regionSize()));
}

/// No concurrent write is lost: all of the pages count as pending after they are remapped.
void ProgramMappings::renew(Range pages) {
    allocator_.mapAfresh(pages);
    if (!knowsWrites_) return;
    faults_->watch(pages);
    pending_.add(pages);
}

bool ProgramMappings::kernelSeesWrites() {
    if (knowsWrites_ && forks_.takeShared()) pending_ = allocator_.addresses();
    return knowsWrites_;
}

void ProgramMappings::scan(Range pages) {
    const RangeSet unused = RangeSet(pages.widenedTo(regionSize())).without(inUse_);
    const RangeSet fresh = allocator_.touched(unused);
    inUse_.add(fresh.widenedTo(regionSize()));
    hot_.noteFresh(fresh);
    for (const Range& quiet : inUse_.within(pages).without(hot_.pages())) {
        const RangeSet written = allocator_.touched(table_.takeWritten(quiet));
        pending_.add(written);
        hot_.noteWritten(written);
    }
    pending_.add(hot_.pages().within(pages));
}

void ProgramMappings::expectOwnWrites(Range pages) {
    if (!knowsWrites_) return;
    for (const Range& regions : RangeSet(pages.widenedTo(regionSize())).without(inUse_)) {
        inUse_.add(regions);
        scan(regions);
    }
}

RangeSet ProgramMappings::takeWritten(Range pages) {
    if (!kernelSeesWrites()) return allocator_.touched(RangeSet(pages));
    scan(pages);
    const RangeSet written = pending_.within(pages);
    pending_.remove(pages);
    return allocator_.touched(written);
}

RangeSet ProgramMappings::takeAllWritten(const RangeSet& mapped) {
    if (!kernelSeesWrites()) return allocator_.touched(mapped);
    hot_.beginScan();
    // Whole regions, so that many small mappings take one call.
    for (const Range& regions : mapped.widenedTo(regionSize())) scan(regions);
    const RangeSet written = pending_.intersection(mapped);
    pending_.remove(written);
    return allocator_.touched(written);
}

void ProgramMappings::makeAbsent(Range pages) {
    ShadowPageAllocator::makeAbsent(pages);
    // The written bit is in the page table, which the kernel may now free.
    if (knowsWrites_) pending_.add(pages);
}

bool ProgramMappings::guard(Range pages) {
    // Each guarded range is a mapping of its own to the kernel.
    constexpr size_t mostRanges = 1024;
    for (const Range& part : RangeSet(pages).without(guarded_)) {
        const bool joins = guarded_.overlaps({part.begin - 1, part.end + 1});
        if (!faults_ || (!joins && guarded_.rangeCount() >= mostRanges) || !faults_->trapAccesses(part))
            return false;
        guarded_.add(part);
    }
    makeAbsent(pages);
    return true;
}

void ProgramMappings::resume(Range pages) {
    allocator_.commit(pages);  // the kernel can only map what the file has
    faults_->resume(pages);
}

void ProgramMappings::dropGuards() {
    for (const Range& range : std::exchange(guarded_, {})) renew(range);
}

}  // namespace bda::capture
