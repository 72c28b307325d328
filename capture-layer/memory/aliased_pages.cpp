#include "capture-layer/memory/aliased_pages.hpp"

namespace bda::capture {

std::unique_ptr<AliasedPages> AliasedPages::create(const AliasSupport& support, size_t size) {
    size = alignUp(size, pageSize());
    const FileDescriptor file = memoryFile("bdacap-memory", size);
    if (!file) return nullptr;
    auto pages = std::make_unique<AliasedPages>();
    pages->support_ = support;
    pages->program_ = Mapping::shared(file, size);
    pages->driver_ = Mapping::shared(file, size);
    if (!pages->program_ || !pages->driver_ || !support.watch->watch(pages->program_)) return nullptr;
    if (support.deviceUsesMapping && !support.watch->watch(pages->driver_)) return nullptr;
    pages->changedAt_.resize(size / pageSize());
    return pages;
}

RangeSet AliasedPages::deviceWritten(const RangeSet& writable) const {
    if (!support_.deviceUsesMapping || writable.empty()) return writable;
    // These pages are never protected again, so the device pays for one fault on each.
    return support_.watch->written(driver_, writable.hull()).intersection(writable);
}

void AliasedPages::protectQuiet(const RangeSet& written, const RangeSet& shared) {
    ++looks_;
    const uint64_t size = pageSize();
    RangeSet busy;
    for (const Range& range : written.without(shared)) {
        for (uint64_t page = range.begin / size; page * size < range.end; ++page) {
            if (looks_ - changedAt_[page] <= patience) busy.add({page * size, (page + 1) * size});
        }
    }
    protect(written.without(busy));
}

}  // namespace bda::capture
