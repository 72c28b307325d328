#include "capture-layer/pages/program_mappings.hpp"

#include <sys/resource.h>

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
    allocator_.free(pages);
    for (RangeSet* set : {&pending_, &reported_, &scanned_}) set->remove(addresses);
    hot_.forget(addresses);
    inUse_.remove(addresses.narrowedTo(regionSize()));
}

bool ProgramMappings::kernelSeesWrites() {
    if (!knowsWrites_) return false;
    if (forks_.takeShared()) pending_ = allocator_.addresses();
    // It counts the faults of all threads, also those that a system call takes for them.
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    if (const long faults = usage.ru_minflt + usage.ru_majflt; std::exchange(pageFaults_, faults) != faults)
        scanned_ = {};
    return true;
}

RangeSet ProgramMappings::unusedRegionsOf(Range pages) const {
    return RangeSet(pages.widenedTo(regionSize())).without(inUse_);
}

void ProgramMappings::scanNewRegions(const RangeSet& regions) {
    inUse_.add(regions);
    for (const Range& some : regions) {
        const RangeSet written = allocator_.touched(table_.takeWritten(some));
        pending_.add(written);
        hot_.noteWritten(written);
        // Nothing was protected here yet, so the kernel also returns what only the layer has touched.
        for (const Range& pages : written) reported_.add(table_.present(pages));
    }
}

void ProgramMappings::scan(Range pages) {
    const RangeSet due = RangeSet(pages).without(scanned_).without(hot_.pages());
    for (const Range& quiet : inUse_.intersection(due)) {
        const RangeSet written = allocator_.touched(table_.takeWritten(quiet));
        pending_.add(written);
        reported_.add(written);
        hot_.noteWritten(written);
    }
    if (!due.empty()) watchTouched(due.hull());
    scanned_.add(due);
    pending_.add(hot_.pages().within(pages));
    reported_.add(hot_.shortRuns().within(pages));
}

void ProgramMappings::expectOwnWrites(Range pages) {
    if (knowsWrites_) scanNewRegions(unusedRegionsOf(pages));
}

void ProgramMappings::watchTouched(Range pages) {
    if (knowsWrites_) scanNewRegions(allocator_.touched(unusedRegionsOf(pages)).widenedTo(regionSize()));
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

bool ProgramMappings::block(Range pages) {
    if (!faults_ || !faults_->trapAccesses(pages)) return false;
    makeAbsent(pages);
    return true;
}

void ProgramMappings::unblock(Range pages) {
    faults_->unwatch(pages);
    if (knowsWrites_) faults_->watch(pages);
}

}  // namespace bda::capture
