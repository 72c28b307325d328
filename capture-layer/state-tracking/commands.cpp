// Finds the host-visible memory that each vkCmd* command may write, from the effects that state::describe()
// gives.
#include "capture-layer/state-tracking/state_trackers.hpp"
#include "common/state/catalog.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {
namespace {

/// Empty for a bind point that is not tracked.
std::optional<BindPoint> bindPointOf(VkPipelineBindPoint point) {
    switch (point) {
        case VK_PIPELINE_BIND_POINT_GRAPHICS: return BindPoint::Graphics;
        case VK_PIPELINE_BIND_POINT_COMPUTE: return BindPoint::Compute;
        case VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR: return BindPoint::RayTracing;
        default: return {};
    }
}

/// Under multiview a query uses one query index for each view.
void noteViews(const Call& call, uint32_t mask) {
    std::atomic<int>& most = call.device().mostViews;
    for (int seen = most; seen < std::popcount(mask);) most.compare_exchange_weak(seen, std::popcount(mask));
}

class WriteFinder final : public state::Sink {
public:
    explicit WriteFinder(Call& call) : call_(call), writes_(call.writes()) {}

    void access(const state::Access& one) override {
        using enum state::Access::Kind;
        if (!one.writes() && one.kind != Reset) return;
        if (const auto* range = one.region<state::BufferRange>()) {
            write(*range, one);
        } else if (const auto* accelerationStructure = one.region<VkAccelerationStructureKHR>()) {
            const Target* storage = call_.stateOf<AccelerationStructureState>(*accelerationStructure);
            storage != nullptr ? writes_.add(*storage, Store::DriverData) : writeAnything();
        } else if (const auto* event = one.region<VkEvent>()) {
            writes_.add({VK_OBJECT_TYPE_EVENT, raw(*event), one.kind != Reset}, {0, 1});
        } else if (const auto* queries = one.region<state::Queries>()) {
            const uint64_t count =
                queries->perView ? static_cast<uint32_t>(call_.device().mostViews) : queries->count;
            writes_.add({VK_OBJECT_TYPE_QUERY_POOL, raw(queries->pool), one.kind != Reset},
                        Range{0, count}.shifted(queries->first));
        } else if (const auto* unnamed = one.region<state::Unnamed>();
                   unnamed != nullptr && *unnamed != state::Unnamed::Attachments) {
            writes_.add(
                *unnamed == state::Unnamed::Anything ? ImplicitTarget::Anything : ImplicitTarget::Addressed,
                Store::SomeBytes);
        }
    }

    void runShaders(const state::ShaderRun& run) override {
        if (const std::optional<BindPoint> point = bindPointOf(run.point)) writes_.runShaders(*point);
    }

    void execute(std::span<const VkCommandBuffer> secondaries) override {
        for (VkCommandBuffer secondary : secondaries) {
            const auto* known = call_.stateOf<CommandBufferState>(secondary);
            known != nullptr ? writes_.add(*known->writes) : writeAnything();
        }
    }

    void bindPipeline(VkPipelineBindPoint given, VkPipeline pipeline) override {
        const ShaderStores* stores = shaderStoresOf<PipelineState>(call_, pipeline);
        if (const std::optional<BindPoint> point = bindPointOf(given))
            return writes_.bindPipeline(*point, stores);
        if (stores->any()) writeAnything();
    }

    void bindShader(VkPipelineBindPoint given, VkShaderStageFlagBits stage, VkShaderEXT shader) override {
        writes_.bindShader(
            bindPointOf(given).value_or(BindPoint::Graphics), stage,
            shader != VK_NULL_HANDLE ? shaderStoresOf<ShaderObjectState>(call_, shader) : nullptr);
    }

    void bindSets(const state::SetsBinding& binding) override {
        const std::optional<BindPoint> point = bindPointOf(binding.point);
        std::span offsets = binding.dynamicOffsets;
        for (uint32_t i = 0; point && i < binding.sets.size(); ++i) {
            const auto* set = offsets.empty() ? nullptr : call_.stateOf<DescriptorSetState>(binding.sets[i]);
            const size_t count =
                set != nullptr ? std::min<size_t>(set->layout().dynamicCount, offsets.size()) : 0;
            const bool needed = set != nullptr && set->layout().writesBuffers;
            writes_.bindSet(*point, binding.first + i, binding.sets[i], offsets.first(needed ? count : 0));
            offsets = offsets.subspan(count);
        }
    }

    void pushDescriptors(const state::PushedDescriptors& pushed) override {
        const auto* byTemplate = pushed.updateTemplate != VK_NULL_HANDLE
                                     ? call_.stateOf<TemplateState>(pushed.updateTemplate)
                                     : nullptr;
        const std::optional<BindPoint> point =
            bindPointOf(byTemplate != nullptr ? byTemplate->pushPoint : pushed.point);
        const auto* sets = call_.stateOf<PipelineLayoutState>(pushed.layout);
        if (sets == nullptr || pushed.set >= sets->size() || !(*sets)[pushed.set]) return writeAnything();
        if (!point || !(*sets)[pushed.set]->writesBuffers) return;
        DescriptorTargets& set = writes_.pushed(*point, pushed.set, (*sets)[pushed.set]);
        for (const VkWriteDescriptorSet& write :
             byTemplate != nullptr ? writesOf(call_, pushed.updateTemplate, pushed.data) : pushed.writes)
            writeDescriptors(call_, write, set);
    }

    void bindSetInBuffer(VkPipelineBindPoint given, VkPipelineLayout, uint32_t set, uint32_t,
                         uint64_t) override {
        if (const std::optional<BindPoint> point = bindPointOf(given))
            writes_.bindDescriptorBuffer(*point, set);
    }

    void bindBuffer(const state::BufferBinding& binding) override {
        if (binding.as == state::BufferBinding::As::Feedback)
            access({binding.range, state::Access::Kind::MayWrite});
    }

    void beginPass(const state::PassBegin& begin) override {
        if (begin.dynamic != nullptr) noteViews(call_, begin.dynamic->viewMask);
    }

    state::ImageInfo imageInfo(VkImage image) override { return call_.imageInfo(image); }

private:
    void writeAnything() { writes_.add(ImplicitTarget::Anything, Store::SomeBytes); }

    void write(const state::BufferRange& range, const state::Access& one) {
        if (range.buffer == VK_NULL_HANDLE) return writes_.addFrom(range.offset);
        const Target target = targetOf(call_, range.buffer).part(range.offset, range.size);
        const auto* results = one.source<state::QueryResults>();
        if (results == nullptr)
            return writes_.add(target, one.kind == state::Access::Kind::Write ? Store::All : Store::SomeBytes);
        writes_.add(target, Store::Results);
        if ((results->flags & VK_QUERY_RESULT_64_BIT) == 0) return;
        const uint64_t count = results->queries.count;
        const bool packed = results->stride == sizeof(uint64_t);
        for (uint64_t i = 0; i < (packed ? 1 : count); ++i)
            writes_.add(target.part(i * results->stride, (packed ? count : 1) * sizeof(uint64_t)),
                        Store::WideResult);
    }

    Call& call_;
    CommandWrites& writes_;
};

void begin(Call& call, args::vkBeginCommandBuffer& a) {
    auto* commands = call.stateOf<CommandBufferState>(a.commandBuffer);
    if (commands == nullptr) return;
    commands->writes = std::make_shared<CommandWrites>();
    const bool inPass =
        commands->secondary && (a.pBeginInfo->flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
    if (!inPass || a.pBeginInfo->pInheritanceInfo->renderPass != VK_NULL_HANDLE) return;
    if (const auto* rendering =
            findIn<VkCommandBufferInheritanceRenderingInfo>(a.pBeginInfo->pInheritanceInfo->pNext))
        noteViews(call, rendering->viewMask);
}

template <class Args>
void countViews(Call& call, Args& a) {
    for (const uint32_t mask : state::viewMasksOf(*a.pCreateInfo)) noteViews(call, mask);
}

void locateAccelerationStructure(Call& call, args::vkCreateAccelerationStructureKHR& a) {
    const VkAccelerationStructureCreateInfoKHR& info = *a.pCreateInfo;
    if (a.result == VK_SUCCESS)
        call.attach<AccelerationStructureState>(*a.pAccelerationStructure,
                                                targetOf(call, info.buffer).part(info.offset, info.size));
}

}  // namespace

void trackCommand(Call& call, void* arguments) {
    WriteFinder finder(call);
    state::describe(call.command(), arguments, finder);
}

void addCommandBufferTrackers(StateTrackers& trackers) {
    trackers.add<begin, countViews<args::vkCreateRenderPass>, countViews<args::vkCreateRenderPass2>,
                 locateAccelerationStructure>();
}

}  // namespace bda::capture
