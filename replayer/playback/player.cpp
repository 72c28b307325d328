#include "replayer/playback/player.hpp"

#include "common/base/progress.hpp"
#include "common/base/warnings.hpp"
#include "format/schema/per_command.hpp"
#include "replayer/analysis/addresses/opaque_requests.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/playback/handlers/step.hpp"
#include "replayer/playback/memory/image_parts.hpp"
#include "replayer/playback/rewritten_words.hpp"
#include "replayer/playback/unfinished_query.hpp"
#include "replayer/playback/verify/patterns/undefined_contents.hpp"

namespace bda::replay {
namespace {

const Handlers& handlers() {
    static const Handlers all = [] {
        Handlers table;
        for (const auto add : {addDeviceHandlers, addDriverDataHandlers, addLabelHandlers, addMemoryHandlers,
                               addPipelineHandlers, addCommandBufferHandlers, addDescriptorPoolHandlers,
                               addQueueHandlers, addSwapchainHandlers, addWaitHandlers}) {
            add(table);
        }
        return table;
    }();
    return all;
}

Activity activityOf(Command command) {
    if (mayHoldShaders(command)) return Activity::Compiling;
    switch (command) {
        case Command::vkCreateDevice:
        case Command::vkDestroyDevice: return Activity::Startup;
        // Replay clears and maps what it allocates.
        case Command::vkAllocateMemory:
        case Command::vkFreeMemory: return Activity::Memory;
        case Command::vkQueueWaitIdle:
        case Command::vkDeviceWaitIdle:
        case Command::vkWaitForFences:
        case Command::vkGetFenceStatus:
        case Command::vkWaitSemaphores:
        case Command::vkGetSemaphoreCounterValue:
        case Command::vkGetEventStatus:
        case Command::vkGetQueryPoolResults:
        case Command::vkWaitForPresent2KHR:
        case Command::vkWaitForPresentKHR: return Activity::Waiting;
        default: return Activity::Calls;
    }
}

bool mayNeedContents(Command command) {
    return perCommand(command, [](const CommandInfo& info) {
        const std::string_view name = info.arguments.name;
        return info.role != Role::Recording && !name.starts_with("vkCreate") &&
               !name.starts_with("vkAllocate") && !name.starts_with("vkBind") &&
               !name.starts_with("vkSetDebug");
    });
}

class Player {
public:
    struct Pass {
        uint64_t number;  // from 0
        uint64_t count;
        bool first = number == 0;
        bool last = number + 1 == count;
    };

    /// `undefined` is null unless the play fills undefined contents.
    Player(Playback& playback, Pass pass, UndefinedContents* undefined)
        : playback_(playback), pass_(pass), undefined_(undefined), reader_(playback.traceIndex.path) {
        reader_.auditIndex();
        reader_.hideProgress();
    }

    void run(const RecordTap& tap) {
        const uint64_t until = playback_.options.lastSubmit();
        uint64_t lastCall = 0;
        while (const std::optional<Record> record = next()) {
            // A trace that is still being written may have grown since it was indexed.
            if (reader_.callNumber() > playback_.traceIndex.totals.calls) break;
            if (until != 0 && playback_.position.submit >= until && !reportsOnEarlierCall(*record)) break;
            if (tap && !tap(playback_, reader_, *record)) break;
            if (record->isCall()) {
                playCall(*record);
                if (std::exchange(hasPreamble_, false)) preamble_ = {};
            } else if (record->tag == Tag::Memory) {
                memory(MemoryRecord(record->payload));
            } else {
                event(*readEvent(record->payload));
            }
            if (playback_.options.dumpImages) playback_.observers.recordPlayed(reader_, *record);
            lastCall = reader_.callNumber();
        }
        playback_.observers.traceEnds(lastCall);
    }

private:
    [[gnu::flatten]] std::optional<Record> next() {
        if (!reader_.atEndOfChunk()) return reader_.next();
        const Clock::Scope scope(playback_.clock, Activity::Decompressing);
        showProgress();
        return reader_.next();
    }

    /// Loading has most of the calls and the frames most of the submits, so both count.
    void showProgress() const {
        const Totals& all = playback_.traceIndex.totals;
        const uint64_t until = playback_.options.lastSubmit();
        const double submits = shareOf(playback_.position.submit, until != 0 ? until : all.submits);
        const double calls = until != 0 ? submits : shareOf(reader_.callNumber(), all.calls);
        reportProgress((static_cast<double>(pass_.number) + (submits + calls) / 2) /
                       static_cast<double>(pass_.count));
    }

    void playCall(const Record& record) {
        const CommandName& name = reader_.commandOf(record);
        const Command command = name.command;
        const CommandInfo& info = infoOf(command);
        playback_.position.call = reader_.callNumber();
        playback_.position.command = command;
        // The usual vkCmd* calls come by the million. They have returned and cannot fail, so call() would
        // find nothing to do about them.
        if (info.role == Role::Recording && !info.returnsResult && !skipsKept_ &&
            decodeByFastPath(name, record.payload, call_)) {
            const auto commands = load<ObjectId>(call_.arguments);
            if (commands != recording_.commands) recording_ = {commands, deviceOfCall()};
            return make(info, handlers_.find(command), recording_.replay);
        }
        recording_ = {};
        const Activity activity = playback_.clock.running() ? activityOf(command) : Activity::Calls;
        if (activity == Activity::Calls) return call(command, record);
        {
            const Clock::Scope scope(playback_.clock, activity);
            call(command, record);
        }
        if (activity == Activity::Waiting) playback_.observers.deviceAnswered();
    }

    /// Decodes the call, and makes it unless it is to be left out.
    [[gnu::noinline]] void call(Command command, const Record& record) {
        const CommandInfo& info = infoOf(command);
        const Handlers::Entry handler = handlers_.find(command);
        // Questions change nothing, and one instance stands in for all.
        const bool unfinished = isUnfinished(record.payload);
        if (handler == nullptr && (info.role == Role::Query || !info.deviceLevel) && !unfinished) return;
        if (isSubmit(command)) showProgress();
        reader_.decode(record, call_);
        if (unfinished && namesDeadObject()) return;
        if (isUnfinishedQuery(call_)) return playUnfinishedQuery(playback_, call_);
        // The program may then destroy what its work was using, as if that had finished.
        if (call_.result() == VK_ERROR_DEVICE_LOST && info.deviceLevel) {
            if (DeviceReplay* lost = deviceOfCall()) lost->device().scheduler.drain();
        }
        if (!hasEffect(call_)) return;
        if (!(pass_.first && pass_.last) && info.role != Role::Recording && servesAllPasses()) return;
        if (skipsKept_ && playback_.kept.isDoneFor(call_)) return;
        DeviceReplay* replay = info.deviceLevel ? deviceOfCall() : nullptr;
        if (replay != nullptr && mayNeedContents(command)) replay->device().finishUploads();
        make(info, handler, replay);
    }

    [[gnu::always_inline]] void make(const CommandInfo& info, Handlers::Entry handler, DeviceReplay* replay) {
        const uint64_t number = reader_.callNumber();
        if (replay != nullptr && !adapt(replay->device(), handler)) return;
        Step step(playback_, call_, preamble_, replay);
        if (replay == nullptr)
            return handler != nullptr && !info.deviceLevel ? handler(step, call_.arguments) : void();
        if (info.role != Role::Recording) {
            dropOpaqueRequests(call_);
            // What patch changes was worked out from the replaced shaders, and may not suit the trace's own.
            if (!isExperiment_ || replay->strategy().patchesCalls())
                useReplacedShaders(playback_.traceIndex, call_);
        }
        if (playback_.clock.running() &&
            (info.role == Role::Recording || call_.command == Command::vkEndCommandBuffer))
            playback_.observers.commandComes(replay->device(), playback_.objects, call_);
        replay->strategy().beforeCall(call_, number, preamble_.opaqueData);
        if (DriverData* data = replay->driverData()) data->beforeCall(step);
        const auto invoke = [&] { handler != nullptr ? handler(step, call_.arguments) : step.forward(); };
        undefined_ != nullptr ? undefined_->around(step, playback_.restoring, invoke) : invoke();
        if (info.role == Role::Recording) replay->strategy().afterCall(call_, number);
    }

    /// Another thread has destroyed it while the call was in the driver, which may be what killed the program.
    [[nodiscard]] bool namesDeadObject() const {
        const auto dead = std::ranges::find_if(call_.handles, [&](const HandleSlot& slot) {
            const ObjectTypeInfo* type = findObjectType(slot.type);
            return slot.use == HandleUse::Input && type != nullptr && type->deviceLevel &&
                   playback_.objects.find(slot.id) == nullptr;
        });
        if (dead == call_.handles.end()) return false;
        warn("call {} ({}) is left out, since the program destroyed object {} while that call was using it",
             reader_.callNumber(), call_.name, raw(dead->id));
        return true;
    }

    /// Whether the call makes what an earlier pass has left, or destroys what a later one needs.
    [[nodiscard]] bool servesAllPasses() const {
        return std::ranges::any_of(call_.handles, [&](const HandleSlot& slot) {
            return ((slot.use == HandleUse::Output && !pass_.first) ||
                    (slot.use == HandleUse::Destroyed && !pass_.last)) &&
                   playback_.outlivesPass(slot.id);
        });
    }

    [[nodiscard]] DeviceReplay* deviceOfCall() const {
        const auto id = load<ObjectId>(call_.arguments);
        if (const Object* object = playback_.objects.find(id)) return &playback_.replayOf(*object);
        // Threads that outlive main() make calls on objects that are gone.
        if (id == ObjectId::Null) return nullptr;
        failDamaged(fmt::format("{} is called on object {}, which is not alive", call_.name, raw(id)));
    }

    /// Bridges what differs on this device. False if the call is left out.
    [[gnu::always_inline]] bool adapt(const Device& device, Handlers::Entry handler) {
        const bool handled = handler != nullptr;
        const DeviceRequest& request = device.request;
        if (!request.dropped.empty()) {
            if (!handled && functionOf(device.vk, call_.command) == nullptr &&
                request.dropped.cover(call_.name))
                return false;
            request.dropped.applyTo(call_);
        }
        if (!request.queues.keepsFamilies()) {
            const auto* commands =
                playback_.objects.stateOf<CommandBufferState>(load<ObjectId>(call_.arguments));
            request.queues.applyTo(call_,
                                   commands != nullptr ? commands->capturedFamily : VK_QUEUE_FAMILY_IGNORED);
        }
        return handled || call_.info().role == Role::Recording || hasOnlyRealHandles(call_);
    }

    void memory(const MemoryRecord& record) {
        const Clock::Scope scope(playback_.clock, Activity::Memory);
        const ObjectId id = record.head().memory;
        auto& memory = playback_.objects.require<ReplayMemory>(id);
        DeviceReplay& replay = playback_.replayOf(*playback_.objects.find(id));
        ++memoryRecords_;
        if (record.head().origin == Origin::Host && std::exchange(hostHasSeenResults_, false))
            replay.device().scheduler.runUntil([] { return false; }, Scheduler::Work::MaySpin);
        if (!skipsKept_ || !playback_.kept.has(id)) return replay.write(memory, record, memoryRecords_);
        const ByteWriter changed = playback_.kept.changedPartOf(record);
        ByteReader in(changed.bytes());
        if (const std::optional<Record> rest = takeRecord(in))
            replay.write(memory, MemoryRecord(rest->payload), memoryRecords_);
    }

    void restoreTexels(const fb::Texels& texels) {
        const Clock::Scope scope(playback_.clock, Activity::Memory);
        if (skipsKept_ && playback_.kept.has(ObjectId{texels.image()})) return;
        restore(playback_.objects, texels);
        if (undefined_ != nullptr) undefined_->restored(ObjectId{texels.image()});
    }

    void snapshotBeginsOrEnds() {
        for (const auto& [id, replay] : playback_.devices) replay->device().finishUploads();
        playback_.restoring = reader_.isRestoring();
        skipsKept_ = playback_.restoring && !playback_.kept.empty();
        if (!playback_.restoring && pass_.first && !pass_.last && !isExperiment_ && !playback_.firstRelease) {
            const Clock::Scope own(playback_.clock, Activity::Own);
            playback_.kept.choose(playback_.traceIndex, playback_.objects, [&](const Object& memory) {
                return playback_.replayOf(memory).reusesPipelines();
            });
        }
        playback_.observers.rangeBegins();
    }

    /// The program went on once it saw this word, so what it wrote next must not reach the device any sooner.
    void await(const fb::SeenWord& word) {
        const Clock::Scope waiting(playback_.clock, Activity::Waiting);
        const ObjectId id{word.memory()};
        auto& memory = playback_.objects.require<ReplayMemory>(id);
        checkWithin(memory.facts(), {word.offset(), word.offset() + sizeof(uint32_t)});
        const auto isThere = [&] {
            std::array<uint8_t, sizeof(uint32_t)> bytes{};
            return memory.read(word.offset(), bytes) && load<uint32_t>(bytes.data()) == word.value();
        };
        playback_.objects.find(id)->device->scheduler.runUntil(isThere, Scheduler::Work::MaySpin);
    }

    void compare(const fb::Rewritten& event) {
        if (!pass_.first || isExperiment_ || playback_.options.bench) return;
        const ObjectId id{event.memory()};
        auto& memory = playback_.objects.require<ReplayMemory>(id);
        rewritten_.compare(event, memory, playback_.replayOf(*playback_.objects.find(id)),
                           reader_.callNumber());
    }

    void reach(const fb::Check& check) {
        // Under --checks each submit had finished when it returned. A program that polls mapped memory then
        // sees its flag at once, so the trace has no wait for it but this.
        hostHasSeenResults_ |= check.kind() == fb::CheckKind::AfterWork && !playback_.options.bench &&
                               playback_.traceIndex.allocations.contains(ObjectId{check.resource()});
        if (!playback_.options.verify || (playback_.options.onlyReplayedChecks && check.taken_on() == nullptr))
            return;
        const Clock::Scope scope(playback_.clock, Activity::Own);
        const Object* object = playback_.objects.find(ObjectId{check.resource()});
        if (object == nullptr) failDamaged("a check names something that cannot be read");
        playback_.observers.checkReached(playback_.replayOf(*object), *object, playback_.position, check);
    }

    void event(const fb::Event& event) {
        if (const fb::AvailableQueries* available = event.body_as_AvailableQueries()) {
            hasPreamble_ = true;
            preamble_.availableQueries.emplace(available->queries()->begin(), available->queries()->end());
        } else if (const fb::Signalled* signalled = event.body_as_Signalled()) {
            hasPreamble_ = true;
            preamble_.signalled.emplace(signalled->places()->begin(), signalled->places()->end());
        } else if (const fb::Check* check = event.body_as_Check()) {
            reach(*check);
        } else if (const fb::LeftOut* left = event.body_as_LeftOut()) {
            playback_.observers.checkLeftOut(playback_.position, *left);
        } else if (const fb::LastFrame* last = event.body_as_LastFrame()) {
            if (!playback_.options.onlyReplayedChecks) playback_.observers.lastFrameReached(*last);
        } else if (const fb::SeenWord* word = event.body_as_SeenWord()) {
            await(*word);
        } else if (const fb::Rewritten* rewritten = event.body_as_Rewritten()) {
            compare(*rewritten);
        } else if (const fb::Texels* texels = event.body_as_Texels()) {
            restoreTexels(*texels);
        } else if (event.body_as_Snapshot() != nullptr || event.body_as_RangeBegins() != nullptr) {
            snapshotBeginsOrEnds();
        } else if (const fb::OpaqueData* data = event.body_as_OpaqueData()) {
            hasPreamble_ = true;
            preamble_.opaqueData.clear();
            for (const fb::Blob* blob : *data->blobs())
                preamble_.opaqueData.emplace_back(blob->bytes()->begin(), blob->bytes()->end());
        }
    }

    Playback& playback_;
    Pass pass_;
    UndefinedContents* undefined_;
    bool isExperiment_ = playback_.observers.experiment() != nullptr;
    const Handlers& handlers_ = handlers();
    TraceReader reader_;
    DecodedCall call_;
    /// The command buffer of the last call, if that was a usual vkCmd* one, and its device.
    struct {
        ObjectId commands = ObjectId::Null;
        DeviceReplay* replay = nullptr;
    } recording_;
    uint64_t memoryRecords_ = 0;
    RewrittenWords rewritten_;
    Preamble preamble_;
    bool hasPreamble_ = false;
    bool hostHasSeenResults_ = false;
    /// In the snapshot of a later pass, if some resources have stayed.
    bool skipsKept_ = false;
};

void closeAll(Playback& playback, Closing closing) {
    while (!playback.devices.empty()) playback.closeDevice(playback.devices.rbegin()->first, closing);
}

}  // namespace

void play(Playback& playback, uint64_t passes, const RecordTap& tap) {
    std::optional<UndefinedContents> undefined;
    if (const Experiment* experiment = playback.observers.experiment();
        experiment != nullptr && experiment->pattern)
        undefined.emplace(playback.traceIndex, playback.objects, *experiment, *experiment->pattern);
    try {
        for (uint64_t pass = 1; pass <= passes; ++pass) {
            if (pass != 1) playback.rewind();
            playback.observers.passBegins();
            Player(playback, {pass - 1, passes}, undefined ? &*undefined : nullptr).run(tap);
        }
        closeAll(playback, Closing::Orderly);
    } catch (...) {
        closeAll(playback, Closing::AfterFailure);
        throw;
    }
    playback.observers.playEnds();
}

}  // namespace bda::replay
