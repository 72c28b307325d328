// The alias tracker's memory: the same pages mapped twice, once for the driver and once for the program,
// so that the kernel can tell which side wrote a page.
#pragma once

#include "capture-layer/memory/page_watch.hpp"

namespace bda::capture {

struct AliasSupport {
    std::shared_ptr<PageWatch> watch;
    /// A CPU device writes through the driver's mapping, where that can be seen. A GPU writes past it.
    bool deviceUsesMapping = false;
};

class AliasedPages {
public:
    /// Zeroed pages, or null.
    static std::unique_ptr<AliasedPages> create(const AliasSupport& support, size_t size);

    [[nodiscard]] uint8_t* programView() const { return program_.data(); }
    [[nodiscard]] uint8_t* driverView() const { return driver_.data(); }
    [[nodiscard]] size_t size() const { return program_.size(); }

    /// The pages that the program may have written since they were last protected.
    [[nodiscard]] RangeSet hostWritten(Range range) const { return support_.watch->written(program_, range); }
    /// The parts of `writable` that the device may ever have written.
    [[nodiscard]] RangeSet deviceWritten(const RangeSet& writable) const;

    /// To be called before `written` is read. A fault costs as much as dozens of comparisons, so a page that is
    /// written again within that many looks stays unprotected, unless it is `shared` with the device: there
    /// only protection tells the two apart.
    void protectQuiet(const RangeSet& written, const RangeSet& shared);
    void noteChange(uint64_t offset) { changedAt_[offset / pageSize()] = looks_; }
    /// For pages whose writes by the host have all been collected.
    void protect(const RangeSet& ranges) const {
        for (const Range& range : ranges) support_.watch->protect(program_, range);
    }

private:
    AliasSupport support_;
    Mapping program_;
    Mapping driver_;
    static constexpr uint32_t patience = 32;
    uint32_t looks_ = patience;
    std::vector<uint32_t> changedAt_;  // by page
};

}  // namespace bda::capture
