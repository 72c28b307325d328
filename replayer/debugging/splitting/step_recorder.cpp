#include "replayer/debugging/splitting/step_recorder.hpp"

#include <ranges>

#include "common/snapshot/rerecording.hpp"

namespace bda::debug {
namespace {

using Kind = state::CommandKind;
using Of = state::Scope::Of;

/// vkBeginCommandBuffer and a barrier.
constexpr size_t openingCalls = 2;

bool hasScope(const CommandShape& shape, Of of) {
    return shape.begins && shape.begins->of == of;
}

}  // namespace

void StepRecorder::beginStep() {
    if (std::exchange(inStep_, true)) return;
    for (const auto& [place, command] : holding_) lines_.push_back({command, {.loads = false, .ends = false}});
}

size_t StepRecorder::append(const std::shared_ptr<const Stored>& command) {
    beginStep();
    lines_.push_back({command, {.loads = true, .ends = false}});
    return openingCalls + lines_.size();
}

void StepRecorder::endPass() {
    auto backwards = lines_ | std::views::reverse;
    const auto begin = std::ranges::find(backwards, Kind::BeginPass,
                                         [](const Line& line) { return line.command->shape.kind; });
    if (begin == backwards.end()) failDamaged("it ends a render pass that has not begun");
    begin->part.ends = true;
    forgetIf([](const CommandShape& shape) {
        return shape.kind == Kind::BeginPass || shape.kind == Kind::NextSubpass || shape.needsPass;
    });
    canSplitPass_ = true;
}

bool StepRecorder::endScope(const state::Scope& scope) {
    for (const auto& [place, command] : holding_ | std::views::reverse) {
        if (command->shape.begins == scope) return holding_.erase(uint64_t{place}) != 0;
    }
    return false;
}

size_t StepRecorder::add(const Record& record, const DecodedCall& call, const CommandShape& shape) {
    if (shape.kind == Kind::Execute) return 0;
    const auto command = std::make_shared<const Stored>(
        Stored{record.tag, {record.payload.begin(), record.payload.end()}, shape});
    if (shape.ends && !shape.ends->isLabel() && shape.ends->of != Of::Query) beginStep();
    if (shape.ends && !endScope(*shape.ends)) return 0;
    // Between steps, these only change what the next one begins with.
    const bool mayWait = shape.key || shape.kind == Kind::NextSubpass ||
                         (shape.kind == Kind::Label && (shape.begins || shape.ends));
    const size_t place = inStep_ || !mayWait ? append(command) : 0;

    if (shape.bindsDescriptorBuffers)
        forgetIf([](const CommandShape& earlier) { return earlier.needsDescriptorBuffers; });
    if (shape.key) holding_.erase(std::exchange(placeByKey_[*shape.key], added_ + 1));
    if (shape.key || shape.begins || shape.kind == Kind::BeginPass || shape.kind == Kind::NextSubpass)
        holding_[++added_] = command;
    if (shape.kind == Kind::BeginPass) {
        canSplitPass_ = passes_.canSplit(call);
        subpassesLeft_ = passes_.subpassesOf(call) - 1;
    }
    if (shape.kind == Kind::NextSubpass && subpassesLeft_ != 0) --subpassesLeft_;
    if (shape.kind == Kind::EndPass) endPass();
    return place;
}

bool StepRecorder::canFinish() const {
    return canSplitPass_ && std::ranges::none_of(holding_, [](const auto& one) {
               return hasScope(one.second->shape, Of::Feedback);
           });
}

std::vector<VkQueryPool> StepRecorder::activeQueries() const {
    std::vector<VkQueryPool> pools;
    for (const auto& [place, command] : holding_) {
        if (hasScope(command->shape, Of::Query)) pools.push_back(command->shape.begins->pool);
    }
    return pools;
}

void StepRecorder::appendEnd(const Stored& begin, ByteWriter& out) {
    using snapshot::appendCall;
    auto* commands = state::handleFor<VkCommandBuffer>(commands_);
    const Command command = state::nameOf(begin.tag).command;
    if (command == Command::vkCmdBeginRendering) return appendCall(out, args::vkCmdEndRendering{commands});
    if (begin.shape.kind == Kind::BeginPass) {
        for (size_t i = 0; i < subpassesLeft_; ++i)
            appendCall(out, args::vkCmdNextSubpass{commands, VK_SUBPASS_CONTENTS_INLINE});
        return appendCall(out, args::vkCmdEndRenderPass{commands});
    }
    if (!begin.shape.begins) return;
    const state::Scope& scope = *begin.shape.begins;
    switch (scope.of) {
        case Of::Label: return appendCall(out, args::vkCmdEndDebugUtilsLabelEXT{commands});
        case Of::Marker: return appendCall(out, args::vkCmdDebugMarkerEndEXT{commands});
        case Of::Condition: return appendCall(out, args::vkCmdEndConditionalRenderingEXT{commands});
        case Of::Feedback: return appendCall(out, args::vkCmdEndTransformFeedbackEXT{commands});
        case Of::Query: break;
    }
    if (command == Command::vkCmdBeginQuery)
        return appendCall(out, args::vkCmdEndQuery{commands, scope.pool, scope.query});
    decodeCall(state::nameOf(begin.tag), begin.payload, call_);
    appendCall(out, args::vkCmdEndQueryIndexedEXT{commands, scope.pool, scope.query,
                                                  call_.as<args::vkCmdBeginQueryIndexedEXT>().index});
}

void StepRecorder::finish(ByteWriter& preparation, ByteWriter& out) {
    auto* commands = state::handleFor<VkCommandBuffer>(commands_);
    const auto begin = blank<VkCommandBufferBeginInfo>();
    snapshot::appendCall(out, args::vkBeginCommandBuffer{commands, &begin});
    snapshot::appendFullBarrier(out, commands);
    beginStep();
    for (const auto& [command, part] : lines_) {
        decodeCall(state::nameOf(command->tag), command->payload, call_);
        if (command->shape.kind == Kind::BeginPass || command->shape.kind == Kind::NextSubpass)
            passes_.adapt(call_, part, preparation);
        if (call_.command == Command::vkCmdExecuteGeneratedCommandsEXT)
            call_.as<args::vkCmdExecuteGeneratedCommandsEXT>().isPreprocessed = VK_FALSE;
        snapshot::appendTo(out, commands_, call_);
    }
    for (const auto& [place, command] : holding_ | std::views::reverse) appendEnd(*command, out);
    const VkMemoryBarrier toHost{structureType<VkMemoryBarrier>, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                 VK_ACCESS_HOST_READ_BIT};
    snapshot::appendCall(out, args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                                         VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &toHost});
    snapshot::appendCall(out, args::vkEndCommandBuffer{commands});
    forgetIf([](const CommandShape& shape) { return hasScope(shape, Of::Query); });
    lines_.clear();
    inStep_ = false;
}

void StepRecorder::forgetState() {
    forgetIf([](const CommandShape& shape) { return shape.kind != Kind::Label; });
    placeByKey_.clear();
    lines_.clear();
    inStep_ = false;
}

}  // namespace bda::debug
