#include "replayer/playback/observers/timing/command_marks.hpp"

#include "common/state/shader_commands.hpp"
#include "format/schema/per_command.hpp"

namespace bda::replay {
namespace {

bool onlySetsState(Command command) {
    return perCommand(command, [](const CommandInfo& info) {
        const std::string_view name = info.arguments.name;
        const auto starts = [&](const char* start) { return name.starts_with(start); };
        return starts("vkCmdBind") || starts("vkCmdPush") || starts("vkCmdInsertDebug") ||
               starts("vkCmdDebugMarker") || (starts("vkCmdSet") && !starts("vkCmdSetEvent"));
    });
}

std::string labelFrom(const char* text) {
    return text != nullptr ? text : "";
}

}  // namespace

std::shared_ptr<const VkQueryPool> QueryStock::take() {
    if (free_->empty()) free_->push_back(all_.emplace_back(makeTimestamps(device_, poolSize)).handle);
    VkQueryPool pool = free_->back();
    free_->pop_back();
    return {new VkQueryPool(pool), [free = free_](const VkQueryPool* taken) {
                free->push_back(*taken);
                delete taken;
            }};
}

CommandMarks::CommandMarks(const Device& device, QueryStock& stock, Clock& clock, VkCommandBuffer commands,
                           const CommandBufferState& state)
    : device_(device),
      stock_(stock),
      clock_(clock),
      commands_(commands),
      hasTimestamps_(hasTimestamps(device, device.request.queues.family(state.capturedFamily))),
      mayRunTwice_((state.usage & VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT) != 0),
      inPass_(state.secondary && (state.usage & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0) {}

void CommandMarks::stampPending() {
    const size_t first = std::exchange(firstPending_, marks_.size());
    const auto isEdge = [](const Mark& mark) { return mark.kind != Mark::Kind::Uses; };
    if (std::ranges::none_of(std::span(marks_).subspan(first), isEdge)) return;
    used_.clear();
    // What may run twice in a submit must reset its queries itself, which no command in a render pass can.
    if (!hasTimestamps_ || suspended_.value_or(true) || (inPass_ && (holdsSecondaries_ || mayRunTwice_)))
        return;
    const Clock::Scope own(clock_, Activity::Own);
    // In a render pass, each view takes a query.
    constexpr uint32_t mostViews = 32;
    const uint32_t count = inPass_ ? mostViews : 1;
    if (nextQuery_ + count > QueryStock::poolSize) {
        pools_.push_back(stock_.take());
        nextQuery_ = 0;
        if (mayRunTwice_) device_.vk.vkCmdResetQueryPool(commands_, *pools_.back(), 0, QueryStock::poolSize);
    }
    const Stamp stamp{*pools_.back(), std::exchange(nextQuery_, nextQuery_ + count), mayRunTwice_ ? 0 : count};
    device_.vk.vkCmdWriteTimestamp(commands_, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, stamp.pool, stamp.query);
    for (Mark& mark : std::span(marks_).subspan(first)) mark.stamp = stamps_.size();
    stamps_.push_back(stamp);
}

void CommandMarks::aroundOwnWork(OwnWork edge) {
    suspended_ = suspended_.value_or(false);
    // It may come ahead of a render pass that has been marked already.
    const bool wasInPass = std::exchange(inPass_, false);
    add(edge == OwnWork::Begins ? Mark::Kind::OwnBegins : Mark::Kind::OwnEnds);
    stampPending();
    inPass_ = wasInPass;
}

void CommandMarks::beginPass(VkRenderingFlags flags, bool holdsSecondaries) {
    const bool resumes = (flags & VK_RENDERING_RESUMING_BIT) != 0;
    beginsSuspended_ |= resumes && !suspended_;
    suspended_ = resumes;
    if (!resumes) add(Mark::Kind::PassBegins);
    stampPending();
    suspended_ = false;
    inPass_ = true;
    holdsSecondaries_ = holdsSecondaries;
    suspends_ = (flags & VK_RENDERING_SUSPENDING_BIT) != 0;
}

void CommandMarks::endPass() {
    stampPending();
    inPass_ = false;
    suspended_ = suspends_;
    if (!suspends_) add(Mark::Kind::WorkEnds);
}

void CommandMarks::runShaders(VkPipelineBindPoint point) {
    const std::map<uint32_t, ObjectId>& bound = bound_[point];
    const auto nameOf = [&](const auto& entry) {
        return device_.traceIndex.describe(entry.first == 0 ? "pipeline" : "shader", entry.second);
    };
    const bool standsAlone = !inPass_ && point != VK_PIPELINE_BIND_POINT_GRAPHICS;
    if (standsAlone) add(Mark::Kind::DispatchBegins, bound.empty() ? "no pipeline" : nameOf(*bound.begin()));
    stampPending();
    for (const auto& entry : bound) {
        if (used_.insert(entry.second).second) add(Mark::Kind::Uses, nameOf(entry));
    }
    if (standsAlone) add(Mark::Kind::WorkEnds);
}

void CommandMarks::execute(const CommandMarks& secondary) {
    for (Mark mark : secondary.marks_) {
        if (mark.stamp) *mark.stamp += stamps_.size();
        marks_.push_back(std::move(mark));
    }
    firstPending_ = marks_.size();
    stamps_.insert(stamps_.end(), secondary.stamps_.begin(), secondary.stamps_.end());
    if (secondary.suspended_) suspended_ = secondary.suspended_;
}

void CommandMarks::bind(const DecodedCall& call) {
    if (call.command == Command::vkCmdBindPipeline) {
        const auto& a = call.as<args::vkCmdBindPipeline>();
        bound_[a.pipelineBindPoint] = {{0, idIn(a.pipeline)}};
    }
    if (call.command != Command::vkCmdBindShadersEXT) return;
    const auto& a = call.as<args::vkCmdBindShadersEXT>();
    for (uint32_t i = 0; i < a.stageCount; ++i) {
        auto& bound = bound_[a.pStages[i] == VK_SHADER_STAGE_COMPUTE_BIT ? VK_PIPELINE_BIND_POINT_COMPUTE
                                                                         : VK_PIPELINE_BIND_POINT_GRAPHICS];
        bound.erase(0);
        bound.erase(a.pStages[i]);
        if (a.pShaders != nullptr && a.pShaders[i] != VK_NULL_HANDLE) bound[a.pStages[i]] = idIn(a.pShaders[i]);
    }
}

void CommandMarks::before(const DecodedCall& call, const Objects& objects) {
    const auto nextSubpass = [&](VkSubpassContents contents) {
        stampPending();
        holdsSecondaries_ = contents != VK_SUBPASS_CONTENTS_INLINE;
    };
    switch (call.command) {
        case Command::vkCmdBeginDebugUtilsLabelEXT:
            return add(Mark::Kind::LabelBegins,
                       labelFrom(call.as<args::vkCmdBeginDebugUtilsLabelEXT>().pLabelInfo->pLabelName));
        case Command::vkCmdDebugMarkerBeginEXT:
            return add(Mark::Kind::LabelBegins,
                       labelFrom(call.as<args::vkCmdDebugMarkerBeginEXT>().pMarkerInfo->pMarkerName));
        case Command::vkCmdEndDebugUtilsLabelEXT:
        case Command::vkCmdDebugMarkerEndEXT: return add(Mark::Kind::LabelEnds);
        case Command::vkCmdBeginRenderPass:
            return beginPass(0, call.as<args::vkCmdBeginRenderPass>().contents != VK_SUBPASS_CONTENTS_INLINE);
        case Command::vkCmdBeginRenderPass2:
            return beginPass(0, call.as<args::vkCmdBeginRenderPass2>().pSubpassBeginInfo->contents !=
                                    VK_SUBPASS_CONTENTS_INLINE);
        case Command::vkCmdBeginRendering: {
            const VkRenderingInfo* info = call.as<args::vkCmdBeginRendering>().pRenderingInfo;
            if (info == nullptr) failDamaged("a render pass has no description");
            return beginPass(info->flags,
                             (info->flags & VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT) != 0);
        }
        case Command::vkCmdNextSubpass: return nextSubpass(call.as<args::vkCmdNextSubpass>().contents);
        case Command::vkCmdNextSubpass2:
            return nextSubpass(call.as<args::vkCmdNextSubpass2>().pSubpassBeginInfo->contents);
        case Command::vkCmdEndRendering2EXT:
        case Command::vkCmdEndRenderPass:
        case Command::vkCmdEndRenderPass2:
        case Command::vkCmdEndRendering: return endPass();
        case Command::vkEndCommandBuffer: return stampPending();
        case Command::vkCmdExecuteCommands: {
            std::vector<const CommandMarks*> secondaries;
            for (VkCommandBuffer secondary : items(call.as<args::vkCmdExecuteCommands>().pCommandBuffers)) {
                const auto& marks = objects.require<CommandBufferState>(idIn(secondary)).marks;
                if (marks && marks.get() != this) secondaries.push_back(marks.get());
            }
            if (!suspended_ && !secondaries.empty())
                suspended_ = beginsSuspended_ = secondaries[0]->beginsSuspended_;
            stampPending();
            for (const CommandMarks* secondary : secondaries) execute(*secondary);
            return;
        }
        default: break;
    }
    if (onlySetsState(call.command)) return bind(call);
    suspended_ = false;
    const std::optional<VkPipelineBindPoint> point = shadersRunBy(call.command);
    point ? runShaders(*point) : stampPending();
}

}  // namespace bda::replay
