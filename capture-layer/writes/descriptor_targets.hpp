// The host-visible memory that a shader can write through the descriptors of one set.
#pragma once

#include <atomic>
#include <span>
#include <utility>

#include "capture-layer/process/signal_guard.hpp"
#include "capture-layer/writes/write_set.hpp"
#include "common/state/descriptors.hpp"

namespace bda::capture {

using state::SetLayout;

/// A set may be updated while another thread submits work that uses other descriptors of it. That takes no
/// lock: a descriptor that is read while it is written is not used, so whatever it gives only widens a write
/// set.
class DescriptorTargets {
public:
    using Slot = state::DescriptorSlot;

    explicit DescriptorTargets(std::shared_ptr<const SetLayout> layout);
    DescriptorTargets(const DescriptorTargets&) = delete;
    DescriptorTargets& operator=(const DescriptorTargets&) = delete;
    ~DescriptorTargets();

    [[nodiscard]] const SetLayout& layout() const { return *layout_; }
    /// `targetOf` takes the number of a descriptor in the update, and is asked only where a shader can store.
    template <class TargetOf>
    void assign(Slot first, uint32_t count, TargetOf targetOf) {
        layout_->forEachRun(first, count, [&](SetLayout::Run run, uint32_t before) {
            const SetLayout::Binding& binding = *layout_->find(run.first.binding);
            for (uint32_t i = 0; binding.writesBuffers && i < run.count; ++i)
                set(binding.firstWriting + run.first.element + i, targetOf(before + i));
        });
    }
    /// The slot may lie past the end of its binding, as in an update.
    [[nodiscard]] Target at(Slot slot) const;
    /// `dynamicOffsets` begin with this set's.
    void addWrites(uint32_t binding, std::span<const uint32_t> dynamicOffsets, Store store,
                   std::vector<Write>& writes) const;

private:
    struct Entry {
        std::atomic<ObjectId> memory;
        std::atomic<uint64_t> begin;
        std::atomic<uint64_t> end;
        std::atomic<bool> sparse;
    };
    static constexpr uint64_t pageLength = 256;

    void set(uint64_t index, const Target& target);
    [[nodiscard]] Target get(uint64_t index) const;

    std::shared_ptr<const SetLayout> layout_;
    /// Each is allocated once it gets a target that matters.
    std::vector<std::atomic<Entry*>> pages_;
};

}  // namespace bda::capture
