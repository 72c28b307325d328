// The resources that are bound to one allocation, as far as they decide what work can write without naming it.
#pragma once

#include <optional>

#include "capture-layer/writes/write_set.hpp"
#include "common/base/coverage.hpp"

namespace bda::capture {

/// One bind of a resource.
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
    /// Returns the bytes that an optimal image has had, and that the host can now give a meaning again.
    RangeSet add(const BoundResource& resource);
    void remove(const BoundResource& resource);
    /// Returns the same for the bytes that no optimal image has now, as if a buffer were bound there.
    RangeSet takeVacated(Range bytes);
    /// Sparse binds are never taken back. Returns the same as add().
    RangeSet addSparse(Range bytes, bool ofImage);

    [[nodiscard]] const RangeSet& within(ImplicitTarget target) const;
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
    RangeSet sparse_;
    RangeSet sparseImages_;
    /// Optimal images have been here, and no other resource since.
    RangeSet undefined_;
    bool mayHaveImages_ = false;
    mutable std::array<std::optional<RangeSet>, allImplicitTargets.size()> cachedRanges_;
};

}  // namespace bda::capture
