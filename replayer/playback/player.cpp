#include "replayer/playback/player.hpp"

#include "replayer/playback/addresses/opaque.hpp"
#include "replayer/playback/driver_data/driver_data.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/playback/states.hpp"

namespace bda::replay {
namespace {

const Handlers& handlers() {
    static const Handlers all = [] {
        Handlers table;
        for (const auto add :
             {addDeviceHandlers, addDriverDataHandlers, addLabelHandlers, addMemoryHandlers,
              addPipelineHandlers, addPoolHandlers, addQueueHandlers, addSwapchainHandlers, addWaitHandlers}) {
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
        case Command::vkWaitForPresentKHR: return Activity::Waiting;
        default: return Activity::Calls;
    }
}

class Player {
public:
    explicit Player(Playback& playback) : playback_(playback), reader_(playback.survey.path) {}

    void run() {
        const uint64_t until = playback_.options.until;
        while (const std::optional<Record> record = next()) {
            // A trace that is still being written may have grown since it was surveyed.
            if (reader_.callNumber() > playback_.survey.totals.calls) break;
            if (until != 0 && playback_.position.submit >= until && !reportsOnEarlierCall(*record)) break;
            if (record->isCall()) {
                playback_.clock.running() ? timedCall(*record) : call(*record);
            } else if (record->tag == Tag::Memory) {
                memory(MemoryRecord(record->payload));
            } else {
                event(*readEvent(record->payload));
            }
        }
    }

private:
    std::optional<Record> next() {
        if (!reader_.atEndOfChunk()) return reader_.next();
        const Clock::Scope scope(playback_.clock, Activity::Decompressing);
        return reader_.next();
    }

    void timedCall(const Record& record) {
        const Activity activity = activityOf(reader_.commandOf(record).command);
        if (activity == Activity::Calls) return call(record);
        {
            const Clock::Scope scope(playback_.clock, activity);
            call(record);
        }
        if (activity == Activity::Waiting) playback_.observers.deviceAnswered();
    }

    void call(const Record& record) {
        const Command command = reader_.commandOf(record).command;
        const CommandInfo& info = infoOf(command);
        const Handlers::Entry handler = handlers_.find(command);
        // Questions change nothing, and one instance stands in for all.
        if (handler == nullptr && (info.role == Role::Query || !info.deviceLevel)) return;
        const uint64_t number = playback_.position.call = reader_.callNumber();
        playback_.position.command = command;
        reader_.decode(record, call_);
        if (call_.result() < 0 && !createdSomething()) return;

        Device* device = info.deviceLevel ? deviceOfCall() : nullptr;
        if (device != nullptr && !adapt(*device, handler != nullptr)) return;
        Step step(playback_, call_, device);
        if (device == nullptr)
            return handler != nullptr && !info.deviceLevel ? handler(step, call_.arguments) : void();
        if (info.role != Role::Recording) {
            device->opaqueData = std::exchange(opaqueData_, {});
            dropOpaqueRequests(call_);
            useReplacedShaders(playback_.survey, call_);
        }
        device->strategy->beforeCall(call_, number);
        if (device->driverData) device->driverData->beforeCall(step, number);
        handler != nullptr ? handler(step, call_.arguments) : step.forward();
        if (info.role == Role::Recording) device->strategy->afterCall(call_, number);
    }

    [[nodiscard]] bool createdSomething() const {
        return std::ranges::any_of(call_.handles, [](const HandleSlot& slot) {
            return slot.use == HandleUse::Output && slot.id != ObjectId::Null;
        });
    }

    [[nodiscard]] Device* deviceOfCall() const {
        const auto id = load<ObjectId>(call_.arguments);
        if (const Object* object = playback_.objects.find(id)) return object->device;
        // Threads that outlive main() make calls on objects that are gone.
        if (id == ObjectId::Null) return nullptr;
        failDamaged(fmt::format("{} is called on object {}, which is not alive", call_.name, raw(id)));
    }

    /// Bridges what differs on this device. False if the call is left out.
    bool adapt(const Device& device, bool handled) {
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
        return handled || call_.info().role == Role::Recording || std::ranges::all_of(call_.handles, isReal);
    }

    /// Swapchains and the objects of an instance have no counterpart that the driver knows.
    static bool isReal(const HandleSlot& slot) {
        const ObjectTypeInfo* type = findObjectType(slot.type);
        return type != nullptr && type->deviceLevel && slot.type != VK_OBJECT_TYPE_SWAPCHAIN_KHR;
    }

    void memory(const MemoryRecord& record) {
        const Clock::Scope scope(playback_.clock, Activity::Memory);
        const MemoryRecordHead& head = record.head();
        auto& memory = playback_.objects.require<ReplayMemory>(head.memory);
        Device& device = *playback_.objects.find(head.memory)->device;
        if (head.origin != Origin::Host && !memory.isObserved() && device.watched.contains(&memory)) {
            {
                const Clock::Scope waiting(playback_.clock, Activity::Waiting);
                device.scheduler.drain();
            }
            memory.observe(playback_.unknownBytes);
        }
        const RunWriter write = [&](uint64_t offset, Bytes bytes) {
            checkWithin(memory.facts(), {offset, offset + bytes.size()});
            memory.apply(head, offset, bytes, playback_.unknownBytes);
        };
        const auto writeRuns = [&] { device.strategy->rewriteMemory(memory, record, ++memoryRecords_, write); };
        device.facts.driverData.getsDescriptors
            ? device.driverData->descriptors.rewriteMemory(memory, record, write, writeRuns)
            : writeRuns();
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

    void event(const fb::Event& event) {
        if (const fb::AvailableQueries* available = event.body_as_AvailableQueries()) {
            playback_.availableQueries.emplace(available->queries()->begin(), available->queries()->end());
        } else if (const fb::Check* check = event.body_as_Check()) {
            const Clock::Scope scope(playback_.clock, Activity::Own);
            playback_.observers.checkReached(playback_, *check);
        } else if (const fb::SeenWord* word = event.body_as_SeenWord()) {
            await(*word);
        } else if (const fb::OpaqueData* data = event.body_as_OpaqueData()) {
            opaqueData_.clear();
            for (const fb::Blob* blob : *data->blobs())
                opaqueData_.emplace_back(blob->bytes()->begin(), blob->bytes()->end());
        }
    }

    Playback& playback_;
    const Handlers& handlers_ = handlers();
    TraceReader reader_;
    DecodedCall call_;
    uint64_t memoryRecords_ = 0;
    std::vector<std::vector<uint8_t>> opaqueData_;
};

void closeAll(Playback& playback, bool orderly) {
    while (!playback.devices.empty()) playback.closeDevice(playback.devices.rbegin()->first, orderly);
}

}  // namespace

void play(Playback& playback) {
    try {
        Player(playback).run();
        closeAll(playback, true);
        playback.observers.replayEnds(playback.position);
    } catch (...) {
        closeAll(playback, false);
        throw;
    }
}

}  // namespace bda::replay
