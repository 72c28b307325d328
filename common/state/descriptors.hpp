// Descriptor set layouts, and what an update writes where. The layer keeps a store of its own on top of these.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "common/base/range_set.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::state {

struct DescriptorSlot {
    uint32_t binding = 0;
    /// In an inline uniform block, a byte.
    uint32_t element = 0;

    auto operator<=>(const DescriptorSlot&) const = default;
};

struct SetLayout {
    struct Binding {
        VkDescriptorType type{};
        uint32_t count = 0;
        /// Where its offsets begin among the set's dynamic ones.
        std::optional<uint32_t> firstDynamic;
        /// Whether a shader may store to a buffer through it.
        bool writesBuffers = false;
        /// Where its descriptors begin among those of all bindings that may.
        uint64_t firstWriting = 0;

        bool operator==(const Binding&) const = default;
    };
    /// Neighbours within one binding.
    struct Run {
        DescriptorSlot first;
        uint32_t count;
    };

    explicit SetLayout(const VkDescriptorSetLayoutCreateInfo& info);

    /// Null if there is none.
    [[nodiscard]] const Binding* find(uint32_t binding) const;
    /// As many of `most` descriptors from `first` on as lie in one binding: an update that runs past the end of
    /// one goes on in the next. None past the end of the set.
    [[nodiscard]] Run runAt(DescriptorSlot first, uint32_t most) const;
    /// Calls `visit(run, how many descriptors came before it)`.
    template <class Visit>
    void forEachRun(DescriptorSlot first, uint32_t count, Visit visit) const {
        uint32_t done = 0;
        for (Run run = runAt(first, count); run.count != 0;
             run = runAt({run.first.binding, run.first.element + run.count}, count - done))
            visit(run, std::exchange(done, done + run.count));
    }
    /// 0 unless the slot is a dynamic one. `offsets` begin with this set's.
    [[nodiscard]] uint32_t dynamicOffsetOf(DescriptorSlot slot, std::span<const uint32_t> offsets) const;

    std::map<uint32_t, Binding> bindings;
    uint32_t dynamicCount = 0;
    uint64_t writingCount = 0;
    bool writesBuffers = false;
};

/// Only the members that its type has are set.
struct Descriptor {
    VkDescriptorType type{};
    VkDescriptorImageInfo image{};
    VkDescriptorBufferInfo buffer{};
    VkBufferView texels = VK_NULL_HANDLE;
    VkAccelerationStructureKHR structure = VK_NULL_HANDLE;
};

/// `index` is below the write's count.
Descriptor descriptorIn(const VkWriteDescriptorSet& write, uint32_t index);

}  // namespace bda::state
