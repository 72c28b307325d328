// The buffers and images bound to one allocation. They decide which bytes an ImplicitTarget covers.
#pragma once

#include <optional>

#include "capture-layer/writes/write_set.hpp"
#include "common/base/coverage.hpp"

namespace bda::capture {

/// One binding of a buffer or image to memory.
struct BoundResource {
    enum class Kind : uint8_t {
        ReadOnly,
        Named,  // a buffer or linear image that the device writes only where a command or descriptor says so
        Addressed,  // a buffer that a shader can store to through a pointer
        Target,     // a linear image that can be drawn or stored to
        Optimal,    // an image whose bytes only the driver understands
    };

    ObjectId memory{};
    Range bytes;
    Kind kind{};
};

class BoundResources {
public:
    /// Returns the bytes that an optimal-tiling image left undefined, and that the new resource now takes over.
    RangeSet add(const BoundResource& resource);
    void remove(const BoundResource& resource);
    /// Removes and returns the undefined bytes in the range that no optimal-tiling image occupies any more.
    RangeSet takeVacated(Range bytes);
    /// As add(), for vkQueueBindSparse. Sparse bindings are never removed.
    RangeSet addSparse(Range bytes, bool ofImage);

    /// A storage descriptor has been made for these bytes. It is not known when it is overwritten.
    void addDescribed(Range bytes);

    [[nodiscard]] const RangeSet& within(ImplicitTarget target) const;
    /// Costs only as much as there are resources in `bytes`.
    [[nodiscard]] RangeSet within(ImplicitTarget target, Range bytes) const;
    /// Cheap; false only if within(ImplicitTarget::Images) is empty.
    [[nodiscard]] bool mayHaveImages() const { return mayHaveImages_; }
    [[nodiscard]] RangeSet optimalIn(Range bytes) const { return optimal_.within(bytes); }

private:
    void count(const BoundResource& resource, void (Coverage::*change)(Range));

    Coverage linear_;
    Coverage writable_;
    Coverage addressed_;
    Coverage targets_;
    Coverage optimal_;
    RangeSet described_;
    RangeSet sparse_;
    RangeSet sparseImages_;
    /// Bytes that an optimal-tiling image has occupied, and no buffer or linear image since.
    RangeSet undefined_;
    bool mayHaveImages_ = false;
    mutable std::array<std::optional<RangeSet>, allImplicitTargets.size()> cachedRanges_;
};

}  // namespace bda::capture
