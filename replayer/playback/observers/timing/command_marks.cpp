#include "replayer/playback/observers/timing/command_marks.hpp"

namespace bda::replay {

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
    // A command buffer that may run twice in a submit must reset its own queries, which a render pass forbids.
    if (!hasTimestamps_ || suspended_.value_or(true) || (inPass_ && (holdsSecondaries_ || mayRunTwice_)))
        return;
    const Clock::Scope own(clock_, Activity::Own);
    // In a multiview render pass, a timestamp takes one query for each view.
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
    // The timestamp may be written before a render pass whose start has been marked already.
    const bool wasInPass = std::exchange(inPass_, false);
    add(edge == OwnWork::Begins ? Mark::Kind::OwnBegins : Mark::Kind::OwnEnds);
    stampPending();
    inPass_ = wasInPass;
}

void CommandMarks::beginPass(const state::PassBegin& begin) {
    const VkRenderingFlags flags = begin.flags();
    const bool resumes = (flags & VK_RENDERING_RESUMING_BIT) != 0;
    beginsSuspended_ |= resumes && !suspended_;
    suspended_ = resumes;
    if (!resumes) add(Mark::Kind::PassBegins);
    stampPending();
    suspended_ = false;
    inPass_ = true;
    holdsSecondaries_ = begin.holdsSecondaries;
    suspends_ = (flags & VK_RENDERING_SUSPENDING_BIT) != 0;
}

void CommandMarks::endPass() {
    stampPending();
    inPass_ = false;
    suspended_ = suspends_;
    if (!suspends_) add(Mark::Kind::WorkEnds);
}

void CommandMarks::runShaders(const state::ShaderRun& run) {
    const VkPipelineBindPoint point = run.point;
    suspended_ = false;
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

void CommandMarks::include(const CommandMarks& secondary) {
    for (Mark mark : secondary.marks_) {
        if (mark.stamp) *mark.stamp += stamps_.size();
        marks_.push_back(std::move(mark));
    }
    firstPending_ = marks_.size();
    stamps_.insert(stamps_.end(), secondary.stamps_.begin(), secondary.stamps_.end());
    if (secondary.suspended_) suspended_ = secondary.suspended_;
}

void CommandMarks::bindShader(VkPipelineBindPoint point, VkShaderStageFlagBits stage, VkShaderEXT shader) {
    auto& bound = bound_[point];
    bound.erase(0);
    bound.erase(stage);
    if (shader != VK_NULL_HANDLE) bound[stage] = idIn(shader);
}

void CommandMarks::nextSubpass(bool holdsSecondaries) {
    stampPending();
    holdsSecondaries_ = holdsSecondaries;
}

void CommandMarks::execute(std::span<const VkCommandBuffer> handles) {
    std::vector<const CommandMarks*> secondaries;
    for (VkCommandBuffer secondary : handles) {
        const auto& marks = objects_->require<CommandBufferState>(idIn(secondary)).marks;
        if (marks && marks.get() != this) secondaries.push_back(marks.get());
    }
    if (!suspended_ && !secondaries.empty()) suspended_ = beginsSuspended_ = secondaries[0]->beginsSuspended_;
    stampPending();
    for (const CommandMarks* secondary : secondaries) include(*secondary);
}

void CommandMarks::before(const DecodedCall& call, const Objects& objects) {
    using enum state::CommandKind;
    if (call.command == Command::vkEndCommandBuffer) return stampPending();
    const state::CommandKind kind = state::kindOf(call.command);
    objects_ = &objects;
    if (std::ranges::count(std::array{Label, BindShaders, Execute, NextSubpass, BeginPass, EndPass, Shaders},
                           kind) != 0) {
        state::describe(call.command, call.arguments, *this);
    } else if (state::mayAccess(kind) && !std::string_view(call.name).starts_with("vkCmdBind")) {
        suspended_ = false;
        stampPending();
    }
}

}  // namespace bda::replay
