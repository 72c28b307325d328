// The memory behind those descriptors of a set through which a shader can store. Only memory that the host can
// see is kept.
#pragma once

#include <optional>
#include <span>
#include <utility>

#include "capture-layer/process/signal_guard.hpp"
#include "capture-layer/writes/write_set.hpp"

namespace bda::capture {

struct SetLayout {
    struct Binding {
        uint32_t count = 0;
        bool writable = false;
        /// Where its offsets begin among the set's dynamic ones.
        std::optional<uint32_t> firstDynamic;

        bool operator==(const Binding&) const = default;
    };
    struct Slot {
        uint32_t binding = 0;
        uint32_t element = 0;

        auto operator<=>(const Slot&) const = default;
    };

    explicit SetLayout(const VkDescriptorSetLayoutCreateInfo& info);

    [[nodiscard]] bool isWritable(uint32_t binding) const;
    /// An update that runs past the end of a binding goes on in the next.
    [[nodiscard]] Slot settle(Slot slot) const;

    std::map<uint32_t, Binding> bindings;
    uint32_t dynamicCount = 0;
    bool anyWritable = false;
};

/// A set may be updated while another thread submits work that uses other descriptors of it.
class DescriptorTargets {
public:
    using Slot = SetLayout::Slot;

    explicit DescriptorTargets(std::shared_ptr<const SetLayout> layout) : layout_(std::move(layout)) {}

    [[nodiscard]] const SetLayout& layout() const { return *layout_; }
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
