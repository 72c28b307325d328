#include "replayer/debugging/splitting/split_trace.hpp"

#include <filesystem>

#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/base/warnings.hpp"
#include "common/snapshot/rerecording.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/debugging/splitting/step_recorder.hpp"

namespace bda::debug {
namespace {

using snapshot::appendCall;
using state::handleFor;

/// The query pools whose results some command copies to a buffer.
std::set<VkQueryPool> copiedPoolsIn(const std::string& trace) {
    std::set<VkQueryPool> pools;
    TraceReader reader(trace);
    reader.hideProgress();
    DecodedCall call;
    while (const std::optional<Record> record = reader.next()) {
        if (!record->isCall() ||
            state::kindOf(reader.commandOf(*record).command) != state::CommandKind::Transfer)
            continue;
        reader.decode(*record, call);
        state::forEachAccess(call.command, call.arguments, [&](const state::Access& access) {
            if (const auto* results = access.source<state::QueryResults>()) pools.insert(results->queries.pool);
        });
    }
    return pools;
}

/// A transient attachment cannot be read, and preprocessed commands name the command buffer of their state.
/// False if the call needs no change.
bool adaptCreation(const DecodedCall& call) {
    constexpr std::array creations{Command::vkCreateImage, Command::vkCreateImageView,
                                   Command::vkCreateFramebuffer, Command::vkCreateIndirectCommandsLayoutEXT};
    if (std::ranges::count(creations, call.command) == 0 || call.moment != Moment::Returned) return false;
    bool changed = false;
    const auto drop = [&](VkFlags& flags, VkFlags bit) {
        changed |= (std::exchange(flags, flags & ~bit) & bit) != 0;
    };
    const auto keepContents = [&](auto& info) { drop(info.usage, VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT); };
    forEach<VkImageCreateInfo>(call, keepContents);
    forEach<VkImageViewUsageCreateInfo>(call, keepContents);
    forEach<VkFramebufferAttachmentImageInfo>(call, keepContents);
    forEach<VkImageStencilUsageCreateInfo>(
        call, [&](auto& info) { drop(info.stencilUsage, VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT); });
    forEach<VkIndirectCommandsLayoutCreateInfoEXT>(call, [&](auto& info) {
        drop(info.flags, VK_INDIRECT_COMMANDS_LAYOUT_USAGE_EXPLICIT_PREPROCESS_BIT_EXT);
    });
    return changed;
}

class Splitter : public state::Visitor {
public:
    Splitter(const replay::TraceIndex& source, const Splitting& splitting, SplitTrace& split,
             TraceWriter& writer)
        : source_(source), splitting_(splitting), split_(split), writer_(writer), reader_(source.path) {}

    void run() {
        appendHeader(out_, reader_.header().program()->str());
        writer_.append(out_.bytes());
        out_.clear();
        while (!isDone()) {
            const std::optional<Record> record = reader_.next();
            if (!record) break;
            record_ = reader_.withOwnTag(*record);
            isCopied_ = false;
            if (!record_.isCall()) {
                copyOther();
            } else if (isLeftOut(state::nameOf(record_.tag).command)) {
                isCopied_ = true;
            }
            walker_.take(reader_, *record);
            if (record_.isCall() && !isCopied_) appendRecord(out_, record_.tag, record_.payload);
            emit(out_);
        }
        if (!isDone()) reportEnd();
        writer_.finish({fb::Ending::Cut});
    }

private:
    struct Queue {
        ObjectId id;
        VkCommandBuffer commands;
        StepRecorder recorder;
        uint64_t submit = 0;
        /// Of the step that is being recorded.
        bool hasEffect = false;
        bool isWanted = false;
        std::vector<SplitAction> actions;
    };
    /// What onExecuted() has learnt of the command that onRan() gets next.
    struct Running {
        bool hasEffect = false;
        bool isWanted = false;
        std::optional<SplitAction> action;
    };
    struct Submitted {
        Tag tag;
        std::vector<uint8_t> payload;
    };

    [[nodiscard]] bool isDone() const {
        const ActionId last = splitting_.last;
        return hasLastAction_ ||
               (last.submit != 0 && last.action == 0 && walker_.submits() >= last.submit && walker_.isIdle());
    }

    void reportEnd() const {
        const ActionId last = splitting_.last;
        if (last.action != 0) failForMissing(last, walker_.submits(), actionsOfLast_);
        if (last.submit > walker_.submits())
            fail(ExitCode::Usage, "there is no submit {}: the trace has {}", last.submit,
                 counted(walker_.submits(), "submit"));
        if (!reader_.end() || reader_.end()->ending == fb::Ending::Abandoned)
            warn("the trace ends early: {}", describeEnd(reader_.end()));
    }

    /// A snapshot stays as it is. Layouts and templates stay alive, since commands are now recorded later.
    [[nodiscard]] bool isLeftOut(Command command) const {
        using enum Command;
        if (std::ranges::count(std::array{vkCmdPreprocessGeneratedCommandsEXT, vkDestroyPipelineLayout,
                                          vkDestroyDescriptorSetLayout, vkDestroyDescriptorUpdateTemplate},
                               command) != 0)
            return true;
        return !reader_.isRestoring() && (infoOf(command).role == Role::Recording ||
                                          command == vkBeginCommandBuffer || command == vkEndCommandBuffer);
    }

    void copyOther() {
        if (record_.tag == Tag::Memory && MemoryRecord(record_.payload).head().origin != Origin::Host) {
            const MemoryRecord memory(record_.payload);
            const std::vector<uint64_t>& counts = submitCounts_[devicesOfMemory_[memory.head().memory]];
            return appendRenumbered(out_, memory, [&](uint64_t count) {
                return count == 0 || counts.empty() ? 0 : counts[std::min<size_t>(count, counts.size()) - 1];
            });
        }
        using enum fb::EventBody;
        if (record_.tag != Tag::Event || std::ranges::count(std::array{Check, LeftOut, LastFrame, Rewritten},
                                                            kindOfEvent(record_.payload)) == 0)
            appendRecord(out_, record_.tag, record_.payload);
    }

    void emit(ByteWriter& records) {
        ByteReader in(records.bytes());
        while (const std::optional<Record> record = takeRecord(in)) calls_ += record->isCall() ? 1 : 0;
        writer_.append(records.bytes());
        records.clear();
    }

    /// The call comes before the work that it lets run.
    void onCall(DecodedCall& call) override {
        replay::useReplacedShaders(source_, call);
        if (splitting_.onCall) splitting_.onCall(call, record_);
        for (const HandleSlot& slot : call.handles) highestId_ = std::max(highestId_, raw(slot.id));
        if (call.command == Command::vkAllocateMemory)
            devicesOfMemory_[call.handles.back().id] = load<ObjectId>(call.arguments);
        if (call.command == Command::vkGetDeviceQueue || call.command == Command::vkGetDeviceQueue2)
            devicesOfQueues_[call.handles.back().id] = load<ObjectId>(call.arguments);
        passes_.take(call, record_, out_);
        if (std::exchange(isCopied_, true)) return;
        if ((isSubmit(call.command) || call.command == Command::vkQueueBindSparse) && !reader_.isRestoring()) {
            const auto queue = load<ObjectId>(call.arguments);
            if (isSubmit(call.command)) {
                std::vector<uint64_t>& counts = submitCounts_[devicesOfQueues_[queue]];
                counts.push_back(counts.empty() ? 0 : counts.back());
            }
            if (!batchesOf(call).empty())
                return void(submitted_[reader_.callNumber()] = {
                                record_.tag, {record_.payload.begin(), record_.payload.end()}});
            if (isSubmit(call.command)) countSubmit(queue);
        }
        adaptCreation(call) ? appendCall(out_, state::nameOf(record_.tag), call.arguments)
                            : appendRecord(out_, record_.tag, record_.payload);
    }

    void countSubmit(ObjectId queue) {
        if (std::vector<uint64_t>& counts = submitCounts_[devicesOfQueues_[queue]]; !counts.empty())
            ++counts.back();
    }

    /// Far above those that the trace has yet to give out, one by one.
    ObjectId newId() {
        constexpr uint64_t room = 1 << 27;
        if (lastOwnId_ == 0) lastOwnId_ = highestId_ + room;
        return ObjectId{++lastOwnId_};
    }

    Queue& queueOf(ObjectId id) {
        if (Queue* known = state::lookUp(queues_, id)) return *known;
        const ObjectId device = devicesOfQueues_[id];
        auto* pool = handleFor<VkCommandPool>(newId());
        const VkCommandPoolCreateInfo info{structureType<VkCommandPoolCreateInfo>, nullptr,
                                           VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT,
                                           walker_.device.queueFamilies[id]};
        appendCall(out_, args::vkCreateCommandPool{handleFor<VkDevice>(device), &info, nullptr, &pool});
        const ObjectId commands = newId();
        snapshot::appendAllocation(out_, {device, idIn(pool)}, commands);
        return queues_.try_emplace(id, Queue{id, handleFor<VkCommandBuffer>(commands), {commands, passes_}})
            .first->second;
    }

    void onExecuted(const state::Executed& executed) override {
        if (executed.execution == nullptr || hasLastAction_) return;
        running_.hasEffect = true;
        const uint64_t submit = executed.execution->submit;
        if (executed.action == 0 || submit < splitting_.firstSubmit) return;
        if (submit == splitting_.last.submit) actionsOfLast_ = executed.action;
        running_.action = {
            {submit, executed.action}, executed.execution->frame, executed.pass, executed.number};
        running_.isWanted = splitting_.wants(executed, walker_.device);
        if (!running_.isWanted || executed.run == nullptr) return;
        for (const auto& stage : executed.level().bound.stagesOf(*executed.run)) {
            split_.followsPointers |= stage->shader->uses().followsPointers;
            split_.storesThroughPointers |= stage->shader->uses().stores.throughPointers;
        }
    }

    /// Nothing follows the last action, so no query's result matters there.
    bool canFinish(const Queue& queue, bool isAtLast) {
        if (!queue.recorder.canFinish()) return false;
        return isAtLast || std::ranges::none_of(queue.recorder.activeQueries(), [&](VkQueryPool pool) {
                   if (!copiedPools_) copiedPools_ = copiedPoolsIn(source_.path);
                   return copiedPools_->contains(pool);
               });
    }

    void onRan(const state::Execution& execution, const Record& record) override {
        const Running running = std::exchange(running_, {});
        const CommandName& name = state::nameOf(record.tag);
        if (execution.submit == 0 || hasLastAction_ || infoOf(name.command).role != Role::Recording) return;
        Queue& queue = *(current_ = &queueOf(execution.queue));
        queue.submit = execution.submit;
        decodeCall(name, record.payload, call_);
        const CommandShape shape(record, call_);
        const bool isLast = running.action && running.action->id == splitting_.last;
        const bool beginsSpan = (shape.begins && !shape.begins->isLabel()) ||
                                (shape.kind == state::CommandKind::BeginPass && !passes_.canSplit(call_));
        if (queue.hasEffect && execution.submit >= splitting_.firstSubmit && (running.isWanted || beginsSpan) &&
            canFinish(queue, isLast))
            finishStep(queue);

        const bool preprocesses = name.command == Command::vkCmdPreprocessGeneratedCommandsEXT;
        const size_t place = preprocesses ? 0 : queue.recorder.add(record, call_, shape);
        queue.hasEffect |= running.hasEffect && (place != 0 || running.action);
        queue.isWanted |= running.isWanted;
        if (running.action) (queue.actions.emplace_back(*running.action)).call = place;
        if (isLast || (queue.isWanted && canFinish(queue, false))) finishStep(queue);
        hasLastAction_ = isLast;
    }

    void finishStep(Queue& queue) {
        queue.recorder.finish(out_, step_);
        emit(out_);
        SplitStep& step = split_.steps.emplace_back(SplitStep{queue.submit, {calls_ + 1, 0}});
        for (SplitAction& action : queue.actions) action.call += action.call != 0 ? calls_ : 0;
        if (queue.isWanted) step.actions = queue.actions;
        const VkSubmitInfo info{structureType<VkSubmitInfo>, nullptr, 0, nullptr, nullptr, 1, &queue.commands};
        appendCall(step_, args::vkQueueSubmit{handleFor<VkQueue>(queue.id), 1, &info});
        appendCall(step_, args::vkQueueWaitIdle{handleFor<VkQueue>(queue.id)});
        countSubmit(queue.id);
        emit(step_);
        step.calls.end = calls_ + 1;
        queue.hasEffect = queue.isWanted = false;
        queue.actions.clear();
    }

    void onPrimaryEnd(ObjectId) override {
        if (current_ == nullptr || hasLastAction_) return;
        if (current_->hasEffect) finishStep(*current_);
        std::exchange(current_, nullptr)->recorder.forgetState();
    }

    /// What is left of a batch are its semaphores and its fence, or its sparse binds.
    void onBatchStops(const state::Execution& execution, bool hasEnded) override {
        const Submitted* submitted = state::lookUp(submitted_, execution.call);
        if (submitted == nullptr || hasLastAction_) return;
        if (Queue* stopped = std::exchange(current_, nullptr); stopped != nullptr && stopped->hasEffect)
            finishStep(*stopped);
        if (!hasEnded) return;
        const CommandName& name = state::nameOf(submitted->tag);
        decodeCall(name, submitted->payload, call_);
        const std::vector<Batch> batches = batchesOf(call_);
        const bool isLast = execution.batch + 1 == batches.size();
        bool hasFence = false;
        const auto keepOnly = [&]<class Info>(uint32_t& count, const Info*& infos, VkFence& fence) -> Info& {
            count = 1;
            if (!isLast) fence = VK_NULL_HANDLE;
            hasFence = fence != VK_NULL_HANDLE;
            return items(infos = call_.arena.copy(&infos[execution.batch]))[0];
        };
        if (call_.command == Command::vkQueueSubmit) {
            auto& a = call_.as<args::vkQueueSubmit>();
            VkSubmitInfo& info = keepOnly(a.submitCount, a.pSubmits, a.fence);
            info.commandBufferCount = 0;
            removeFrom<VkDeviceGroupSubmitInfo>(info);
        } else if (call_.command == Command::vkQueueSubmit2) {
            auto& a = call_.as<args::vkQueueSubmit2>();
            keepOnly(a.submitCount, a.pSubmits, a.fence).commandBufferInfoCount = 0;
        } else {
            auto& a = call_.as<args::vkQueueBindSparse>();
            keepOnly(a.bindInfoCount, a.pBindInfo, a.fence);
        }
        const Batch& batch = batches[execution.batch];
        if (!isSubmit(call_.command)) {
            appendCall(out_, name, call_.arguments);
            appendCall(out_, args::vkQueueWaitIdle{handleFor<VkQueue>(execution.queue)});
        } else if (hasFence || !batch.waits.empty() || !batch.signals.empty()) {
            appendCall(out_, name, call_.arguments);
            countSubmit(execution.queue);
        }
        if (isLast) submitted_.erase(execution.call);
    }

    const replay::TraceIndex& source_;
    const Splitting& splitting_;
    SplitTrace& split_;
    TraceWriter& writer_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Everything};
    PassParts passes_{walker_.device.catalog, [this] { return newId(); }};

    /// The reader's latest, and whether that has been dealt with.
    Record record_;
    bool isCopied_ = false;
    Running running_;
    std::map<ObjectId, Queue> queues_;
    Queue* current_ = nullptr;
    /// By their number, the calls whose batches have not all ended.
    std::map<uint64_t, Submitted> submitted_;
    std::optional<std::set<VkQueryPool>> copiedPools_;
    uint64_t actionsOfLast_ = 0;
    bool hasLastAction_ = false;

    std::unordered_map<ObjectId, ObjectId> devicesOfQueues_;
    std::unordered_map<ObjectId, ObjectId> devicesOfMemory_;
    /// By device: how many submits the copy has up to each of the original's. Memory records name those.
    std::map<ObjectId, std::vector<uint64_t>> submitCounts_;
    uint64_t highestId_ = 0;
    uint64_t lastOwnId_ = 0;
    uint64_t calls_ = 0;
    DecodedCall call_;
    ByteWriter out_;
    ByteWriter step_;
};

}  // namespace

SplitTrace::SplitTrace(const replay::Options& given, const Splitting& splitting)
    : options(given), file_(std::filesystem::temp_directory_path()) {
    options.until = splitting.last;
    replay::TraceIndex source;
    source.path = given.trace;
    if (!given.shaderFolder.empty()) replay::loadReplacedShaders(given.shaderFolder, source);
    constexpr int quickLevel = -5;
    TraceWriter writer(TraceWriter::toFile(file_.open(), "a temporary file"), quickLevel);
    {
        const Progress progress("splitting");
        Splitter(source, splitting, *this, writer).run();
    }
    index = replay::indexForReplay(file_.path());
    index.replacedShaders = std::move(source.replacedShaders);
    for (const auto& [kind, text] : index.notes) {
        if (kind != fb::NoteKind::Information && kind != fb::NoteKind::Unfinished)
            warn("the capture noted: {}", text);
    }
}

}  // namespace bda::debug
