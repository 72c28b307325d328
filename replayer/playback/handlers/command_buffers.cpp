// Command buffers, which end with their pool, and what a submit must know of their commands.
#include <unordered_set>

#include "common/state/describe.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

struct CommandPoolState : ObjectState {
    explicit CommandPoolState(uint32_t family) : capturedFamily(family) {}
    uint32_t capturedFamily;
    std::unordered_set<ObjectId> buffers;
};

void createCommandPool(Step& step, args::vkCreateCommandPool& a) {
    const ObjectId id = idIn(*a.pCommandPool);
    uint32_t& family = items(a.pCreateInfo)[0].queueFamilyIndex;
    const uint32_t captured = std::exchange(family, step.device().request.queues.family(family));
    step.forward();
    step.attach(id, std::make_unique<CommandPoolState>(captured));
}

/// Frees the objects that replay's own commands in a command buffer needed, when its recording is discarded.
void dropTemporaries(const Step& step, ObjectId commands) {
    auto* state = step.objects.stateOf<CommandBufferState>(commands);
    if (state == nullptr || state->temporaries.empty()) return;
    const Clock::Scope own(step.playback.clock, Activity::Own);
    state->temporaries.clear();
}

void allocateCommandBuffers(Step& step, args::vkAllocateCommandBuffers& a) {
    auto& pool = step.state<CommandPoolState>(a.pAllocateInfo->commandPool);
    step.resolve();
    step.invoke();
    step.keepObjects();
    for (const HandleSlot& slot : step.call.handles) {
        if (slot.use != HandleUse::Output) continue;
        pool.buffers.insert(slot.id);
        auto state = std::make_unique<CommandBufferState>();
        state->capturedFamily = pool.capturedFamily;
        state->secondary = a.pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
        step.attach(slot.id, std::move(state));
    }
}

void freeCommandBuffers(Step& step, args::vkFreeCommandBuffers& a) {
    auto* pool = step.objects.stateOf<CommandPoolState>(idIn(a.commandPool));
    for (VkCommandBuffer commands : items(pool != nullptr ? a.pCommandBuffers : nullptr)) {
        pool->buffers.erase(idIn(commands));
        dropTemporaries(step, idIn(commands));
    }
    step.forward();
}

void destroyCommandPool(Step& step, args::vkDestroyCommandPool& a) {
    if (auto* pool = step.objects.stateOf<CommandPoolState>(idIn(a.commandPool))) {
        for (const ObjectId commands : std::exchange(pool->buffers, {})) step.objects.remove(commands);
    }
    step.forward();
}

void beginCommandBuffer(Step& step, args::vkBeginCommandBuffer& a) {
    const ObjectId id = idIn(a.commandBuffer);
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    step.forward();
    state.hostEvents.clear();
    state.resetEvents.clear();
    state.labels.clear();
    dropTemporaries(step, id);
    state.bindCompute = {};
    state.condition.reset();
    state.usage = a.pBeginInfo->flags;
    state.marks.reset();
}

void resetCommandBuffer(Step& step, args::vkResetCommandBuffer& a) {
    const ObjectId id = idIn(a.commandBuffer);
    step.forward();
    dropTemporaries(step, id);
}

void resetCommandPool(Step& step, args::vkResetCommandPool& a) {
    const auto& pool = step.state<CommandPoolState>(a.commandPool);
    step.forward();
    for (const ObjectId commands : pool.buffers) dropTemporaries(step, commands);
}

/// Notes the events that a command waits for or resets, and its label.
class CommandNotes : public state::Sink {
public:
    explicit CommandNotes(const Step& step)
        : step_(step), commands_(step.state<CommandBufferState>(load<VkCommandBuffer>(step.call.arguments))) {}

    void access(const state::Access& one) override {
        const auto* id = one.region<VkEvent>();
        const Object* event = id != nullptr ? step_.objects.find(idIn(*id)) : nullptr;
        if (event == nullptr) return;
        if (one.kind == state::Access::Kind::Reset)
            commands_.resetEvents.push_back(std::bit_cast<VkEvent>(event->handle));
        if (one.is(state::Use::HostStage) && step_.playback.traceIndex.eventsSetByHost.contains(idIn(*id)))
            commands_.hostEvents.push_back(std::bit_cast<VkEvent>(event->handle));
    }
    void execute(std::span<const VkCommandBuffer> secondaries) override {
        for (VkCommandBuffer secondary : secondaries) {
            for (const auto events : {&CommandBufferState::hostEvents, &CommandBufferState::resetEvents}) {
                const std::vector<VkEvent> more = step_.state<CommandBufferState>(secondary).*events;
                (commands_.*events).insert((commands_.*events).end(), more.begin(), more.end());
            }
        }
    }
    void beginScope(const state::Scope&, std::string_view label) override { insertLabel(label); }
    void insertLabel(std::string_view label) override {
        constexpr size_t mostLabels = 16;
        if (commands_.labels.size() < mostLabels) commands_.labels.emplace_back(label);
    }

private:
    const Step& step_;
    CommandBufferState& commands_;
};

void noteCommand(Step& step, void* arguments) {
    CommandNotes notes(step);
    state::describe(step.call.command, arguments, notes);
    const bool isLabel = state::kindOf(step.call.command) == state::CommandKind::Label;
    if (!isLabel || functionOf(step.device().vk, step.call.command) != nullptr) step.forward();
}

}  // namespace

void addCommandBufferHandlers(Handlers& handlers) {
    handlers.add<createCommandPool, allocateCommandBuffers, freeCommandBuffers, destroyCommandPool,
                 beginCommandBuffer, resetCommandBuffer, resetCommandPool>();
    for (size_t i = 0; i < commandCount; ++i) {
        using enum state::CommandKind;
        const auto command = static_cast<Command>(i);
        if (infoOf(command).role == Role::Recording &&
            std::ranges::count(std::array{WaitEvents, Event, Execute, Label}, state::kindOf(command)) != 0)
            handlers.set(command, noteCommand);
    }
}

}  // namespace bda::replay
