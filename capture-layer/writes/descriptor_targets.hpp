// The host-visible memory that a shader can write through the descriptors of one set.
#pragma once

#include <optional>
#include <span>
#include <utility>

#include "capture-layer/process/signal_guard.hpp"
#include "capture-layer/writes/write_set.hpp"
#include "common/state/descriptors.hpp"

namespace bda::capture {

using state::SetLayout;

/// Thread-safe, since a set may be updated while another thread submits work that uses other descriptors of it.
class DescriptorTargets {
public:
    using Slot = state::DescriptorSlot;

    explicit DescriptorTargets(std::shared_ptr<const SetLayout> layout) : layout_(std::move(layout)) {}

    [[nodiscard]] const SetLayout& layout() const { return *layout_; }
    [[nodiscard]] bool isWritableAt(Slot slot) const;
    void assign(Slot first, std::span<const Target> targets);
    [[nodiscard]] std::vector<Target> read(Slot first, uint32_t count) const;
    /// `dynamicOffsets` begin with this set's.
    void addWrites(uint32_t binding, std::span<const uint32_t> dynamicOffsets, Store store,
                   std::vector<Write>& writes) const;

private:
    std::shared_ptr<const SetLayout> layout_;
    mutable GuardedMutex mutex_;
    std::map<Slot, Target> targets_;
};

}  // namespace bda::capture
