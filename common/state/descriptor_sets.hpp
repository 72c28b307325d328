// The descriptor sets of a trace that are alive, with the last write of each descriptor.
#pragma once

#include <memory>
#include <unordered_map>
#include <unordered_set>

#include "common/state/descriptors.hpp"
#include "format/calls/call_decoder.hpp"

namespace bda::state {

struct DescriptorSet {
    struct Layout : SetLayout {
        using SetLayout::SetLayout;
        ObjectId id{};
        std::map<uint32_t, std::vector<VkSampler>> immutableSamplers;
    };
    struct Binding {
        std::map<uint32_t, Descriptor> elements;
        /// Of an inline uniform block, and those of them that have been written.
        std::vector<uint8_t> bytes;
        RangeSet written;
    };

    /// Both are null for pushed descriptors.
    ObjectId id{};
    ObjectId pool{};
    std::shared_ptr<const Layout> layout;
    std::optional<uint32_t> variableCount;
    std::map<uint32_t, Binding> bindings;
};

/// For whoever keeps something of their own beside a set.
class DescriptorListener {
public:
    struct InlineBytes {
        ObjectId set;
        uint32_t binding;
        Range bytes;
    };

    virtual ~DescriptorListener() = default;
    virtual void descriptorChanged(ObjectId /*set*/, DescriptorSlot) {}
    /// They are those of `block` from `skipped` on.
    virtual void inlineBytesWritten(const InlineBytes&, const VkWriteDescriptorSetInlineUniformBlock& /*block*/,
                                    uint32_t /*skipped*/) {}
    virtual void inlineBytesCopied(const InlineBytes& /*from*/, const InlineBytes& /*to*/) {}
    virtual void setFreed(ObjectId) {}
};

class DescriptorSets {
public:
    /// For any call that has succeeded.
    void take(const DecodedCall& call);
    void write(DescriptorSet& set, const VkWriteDescriptorSet& write);
    void emptyPool(ObjectId pool);

    /// Both are null unless it is alive.
    [[nodiscard]] const DescriptorSet* find(ObjectId set) const;
    [[nodiscard]] std::shared_ptr<const DescriptorSet::Layout> layout(ObjectId id) const;
    [[nodiscard]] const std::map<ObjectId, DescriptorSet>& all() const { return sets_; }

    /// May be null.
    DescriptorListener* listener = nullptr;

private:
    void createLayout(args::vkCreateDescriptorSetLayout& a);
    void destroyLayout(args::vkDestroyDescriptorSetLayout& a) { layouts_.erase(idIn(a.descriptorSetLayout)); }
    void allocate(args::vkAllocateDescriptorSets& a);
    void free(args::vkFreeDescriptorSets& a);
    template <class Args>
    void empty(Args& a) {
        emptyPool(idIn(a.descriptorPool));
    }
    void update(args::vkUpdateDescriptorSets& a);
    void updateWithTemplate(args::vkUpdateDescriptorSetWithTemplate& a);
    [[nodiscard]] DescriptorListener& listening() const;
    void copyRun(DescriptorSet& from, DescriptorSlot source, DescriptorSet& to, const SetLayout::Run& run);

    std::unordered_map<ObjectId, std::shared_ptr<const DescriptorSet::Layout>> layouts_;
    std::map<ObjectId, DescriptorSet> sets_;
    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> byPool_;
};

/// The writes that the data of a decoded template update stands for.
inline std::span<const VkWriteDescriptorSet> writesIn(const void* templateData) {
    return items(static_cast<const VkWriteDescriptorSet*>(templateData));
}

}  // namespace bda::state
