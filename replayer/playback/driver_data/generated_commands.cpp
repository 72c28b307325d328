#include "replayer/playback/driver_data/generated_commands.hpp"

#include <ranges>

namespace bda::replay {
namespace {

struct LayoutState : ObjectState {
    explicit LayoutState(const VkIndirectCommandsLayoutCreateInfoEXT& info) : stream(info) {}
    StreamLayout stream;
};

}  // namespace

void GeneratedCommands::createLayout(PlayedCall& step, args::vkCreateIndirectCommandsLayoutEXT& a) {
    const ObjectId id = idIn(*a.pIndirectCommandsLayout);
    // A copy does not exist yet when the program preprocesses its stream.
    if (copiesStreams())
        items(a.pCreateInfo)[0].flags &= ~VK_INDIRECT_COMMANDS_LAYOUT_USAGE_EXPLICIT_PREPROCESS_BIT_EXT;
    step.forward();
    step.attach(id, std::make_unique<LayoutState>(*a.pCreateInfo));
}

void GeneratedCommands::beforeCall(PlayedCall& step) {
    const auto [first, last] = device_.facts.driverData.generated.equal_range(step.number);
    if (first == last || !copiesStreams()) return;
    DecodedCall later;
    for (const auto& [laterNumber, stored] : std::ranges::subrange(first, last) | std::views::values) {
        stored.decode(later);
        const auto& a = later.as<args::vkCmdExecuteGeneratedCommandsEXT>();
        const VkGeneratedCommandsInfoEXT& info = *a.pGeneratedCommandsInfo;
        const auto* layout = step.objects.stateOf<LayoutState>(idIn(info.indirectCommandsLayout));
        const VkDeviceAddress source = raw(strategy_.translated(CapturedAddress{info.indirectAddress}));
        FixupJob job{.source = source, .table = raw(strategy_.lookupTable())};
        if (layout == nullptr || buffers_.bytesFrom(ReplayAddress{source}) == 0 ||
            layout->stream.addresses.size() > job.fields.size()) {
            throw AddressRefused(fmt::format(
                "the commands of call {} cannot be translated before their render pass", laterNumber));
        }
        if (layout->stream.addresses.empty() || layout->stream.stride == 0) continue;
        auto& state = step.state<CommandBufferState>(a.commandBuffer);
        job.stride = layout->stream.stride;
        job.count = static_cast<uint32_t>(
            std::min<uint64_t>(info.maxSequenceCount, info.indirectAddressSize / job.stride));
        job.target = copies_[laterNumber] =
            fixups_.temporary(state, info.indirectAddressSize, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
        for (const uint32_t offset : layout->stream.addresses) job.fields[job.fieldCount++] = offset;
        fixups_.record(std::bit_cast<VkCommandBuffer>(step.objects.find(idIn(a.commandBuffer))->handle), state,
                       job);
    }
}

void GeneratedCommands::preprocess(PlayedCall& step, args::vkCmdPreprocessGeneratedCommandsEXT& a) const {
    if (copiesStreams()) return;
    step.resolve();
    checkPreprocessSize(*a.pGeneratedCommandsInfo);
    step.forward();
}

void GeneratedCommands::checkPreprocessSize(const VkGeneratedCommandsInfoEXT& info) const {
    const VkGeneratedCommandsMemoryRequirementsInfoEXT query{
        structureType<VkGeneratedCommandsMemoryRequirementsInfoEXT>,
        info.pNext,
        info.indirectExecutionSet,
        info.indirectCommandsLayout,
        info.maxSequenceCount,
        info.maxDrawCount};
    auto needs = blank<VkMemoryRequirements2>();
    device_.vk.vkGetGeneratedCommandsMemoryRequirementsEXT(device_.handle, &query, &needs);
    if (needs.memoryRequirements.size <= info.preprocessSize) return;
    fail(ExitCode::Unsupported, "{} needs {} bytes to preprocess generated commands, and the program gave {}",
         device_.gpu.name(), needs.memoryRequirements.size, info.preprocessSize);
}

void GeneratedCommands::execute(PlayedCall& step, args::vkCmdExecuteGeneratedCommandsEXT& a,
                                bool handlesDiffer) {
    VkGeneratedCommandsInfoEXT& info = items(a.pGeneratedCommandsInfo)[0];
    if (handlesDiffer && step.state<LayoutState>(info.indirectCommandsLayout).stream.bindPoint ==
                             VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) {
        fail(ExitCode::Unsupported,
             "generated commands trace rays, and this driver's shader group handles differ from the captured "
             "ones");
    }
    if (const auto copy = copies_.extract(step.number)) info.indirectAddress = copy.mapped();
    if (copiesStreams()) a.isPreprocessed = VK_FALSE;
    step.resolve();
    checkPreprocessSize(info);
    step.forward();
}

}  // namespace bda::replay
