// What the commands of one command buffer have bound and set so far, and so what a draw or dispatch uses.
#pragma once

#include "common/state/device_state.hpp"
#include "common/state/resolver.hpp"

namespace bda::state {

struct BoundSet {
    /// Null if it lies in a descriptor buffer, or has been freed.
    [[nodiscard]] const DescriptorSet* contents(const DeviceState& device) const {
        return pushed ? &*pushed : device.descriptors.find(set);
    }

    /// Calls `visit(element, descriptor)` for those that have been written, with their dynamic offsets added.
    template <class Visit>
    void forEachDescriptor(const DescriptorSet& held, uint32_t binding, Visit visit) const {
        const DescriptorSet::Binding* written = lookUp(held.bindings, binding);
        if (written == nullptr) return;
        for (auto [element, one] : written->elements) {
            one.buffer.offset += held.layout->dynamicOffsetOf({binding, element}, dynamicOffsets);
            visit(element, one);
        }
    }

    ObjectId set{};
    std::vector<uint32_t> dynamicOffsets;
    std::optional<DescriptorSet> pushed;
    struct InBuffer {
        uint32_t slot;
        uint64_t offset;
        /// May be null.
        std::shared_ptr<const DescriptorSet::Layout> layout;
    };
    std::optional<InBuffer> inBuffer;
};

/// The memory that a descriptor names. Nothing for a sampler, or if that has been destroyed.
std::optional<Region> regionOf(const Descriptor& descriptor, const Catalog& catalog);

struct BindPointState {
    /// Pipelines and shader objects. A pipeline is under stage 0.
    std::map<VkShaderStageFlags, ObjectId> shaders;
    std::map<uint32_t, BoundSet> sets;
};

class BoundState : public Sink {
public:
    /// Whether to list the descriptors of that binding. An array may have a million, which most callers need
    /// once.
    using Filter = std::function<bool(const BoundSet&, uint32_t binding, bool writes)>;

    explicit BoundState(DeviceState& device) : device_(&device) {}

    void bindPipeline(VkPipelineBindPoint point, VkPipeline pipeline) override;
    void bindShader(VkPipelineBindPoint point, VkShaderStageFlagBits stage, VkShaderEXT shader) override;
    void bindSets(const SetsBinding& binding) override;
    void pushDescriptors(const PushedDescriptors& pushed) override;
    void bindSetInBuffer(VkPipelineBindPoint point, VkPipelineLayout layout, uint32_t set, uint32_t slot,
                         uint64_t offset) override;
    void pushConstants(VkShaderStageFlags, uint32_t offset, Bytes bytes) override;
    void bindBuffer(const BufferBinding& binding) override;
    /// A vkCmdSet* command with its first index and count, or its faces. A later one with the same key replaces
    /// it.
    using DynamicKey = std::tuple<Command, uint64_t, uint64_t>;
    static DynamicKey keyOf(const Record& record);
    void setDynamicState(const Record& record, uint64_t number);

    [[nodiscard]] const BindPointState& at(VkPipelineBindPoint point) const;
    /// Those that are bound, and those that generated commands may switch to.
    [[nodiscard]] Stages stagesOf(const ShaderRun& run) const;
    [[nodiscard]] ShaderUses usesOf(const ShaderRun& run) const;
    /// What it reads and writes through vertex, index and feedback buffers.
    void addFixedAccesses(const ShaderRun& run, Accesses& out) const;
    /// The same through descriptors and pointers.
    void addShaderAccesses(const ShaderRun& run, const Resolver& resolver, const Filter& wanted,
                           Accesses& out) const;

    std::vector<uint8_t> constants;
    std::map<std::pair<BufferBinding::As, uint32_t>, BufferBinding> buffers;
    /// The latest call for each key, with its number. Where two overlap, the one with the higher number holds.
    /// The bound pipeline's static state holds over both.
    std::map<DynamicKey, std::pair<uint64_t, std::vector<uint8_t>>> dynamicState;
    bool feedbackIsActive = false;
    /// They rise with each change of shaders or sets, and of buffers.
    uint64_t shaderChanges = 0;
    uint64_t bufferChanges = 0;

private:
    BindPointState& change(VkPipelineBindPoint point);
    void addDescriptors(const BoundSet& bound, uint32_t binding, bool writes, const Resolver& resolver,
                        Accesses& out) const;

    DeviceState* device_;
    std::map<VkPipelineBindPoint, BindPointState> points_;
};

}  // namespace bda::state
