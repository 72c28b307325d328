// Host threads and the device take random turns on slots that share words and pages. The argument is the seed.
#include <future>
#include <thread>

#include "common/vulkan/vulkan_lists.hpp"
#include "tests/programs/program.hpp"

#include "generated/shaders/add_comp.h"
#include "generated/shaders/add_pointed_comp.h"

namespace bda::programs {
namespace {

constexpr uint32_t turnsOfAPlayer = 12;
constexpr uint32_t slotsOfAPlayer = 5;
constexpr uint32_t atom = 256;  // the most that a device may ask for
/// So few that the host often writes what is there, or was there a moment ago.
constexpr std::array<uint32_t, 5> turnValues{0, 1, 7, 0x700, 0x07070707};

class Dice {
public:
    explicit Dice(uint32_t seed) : random_(seed) {}
    uint32_t below(size_t limit) { return static_cast<uint32_t>(random_() % limit); }
    bool oneIn(uint32_t times) { return below(times) == 0; }
    uint32_t value() { return turnValues.at(below(turnValues.size())); }

private:
    std::mt19937 random_;
};

/// What all threads share. Recording and submitting need `mutex`.
struct Table {
    struct Family {
        VkQueue queue;
        VkCommandPool pool;
        bool computes;
    };

    explicit Table(Dice& dice) {
        const auto all = enumerate<VkQueueFamilyProperties>([&](uint32_t* count, auto* out) {
            gpu.vk.vkGetPhysicalDeviceQueueFamilyProperties(gpu.physical, count, out);
        });
        for (const uint32_t index : gpu.families) {
            families.push_back({{},
                                gpu.make(&DispatchTable::vkCreateCommandPool,
                                         &DispatchTable::vkDestroyCommandPool, {.queueFamilyIndex = index}),
                                (all[index].queueFlags & VK_QUEUE_COMPUTE_BIT) != 0});
            gpu.vk.vkGetDeviceQueue(gpu.device, index, 0, &families.back().queue);
        }
        // A shader's reach into a long mapping is fetched in another way than into a short one.
        coherent = sharedBuffer(dice.oneIn(2) ? 16 << 10 : 2 << 20, Place::Host);
        nonCoherent = sharedBuffer(64 << 10, Place::NonCoherent);
        constants = sharedBuffer(sizeof turnValues, Place::Host);
        ballast = sharedBuffer(2 << 20, Place::Device);
        std::ranges::copy(turnValues, constants.as().begin());
    }

    Buffer sharedBuffer(VkDeviceSize size, Place place) {
        const Words& all = gpu.families;
        Buffer made{
            gpu.make(&DispatchTable::vkCreateBuffer, &DispatchTable::vkDestroyBuffer,
                     {.size = size,
                      .usage = usualUsage,
                      .sharingMode = all.size() > 1 ? VK_SHARING_MODE_CONCURRENT : VK_SHARING_MODE_EXCLUSIVE,
                      .queueFamilyIndexCount = static_cast<uint32_t>(all.size()),
                      .pQueueFamilyIndices = all.data()}),
            {},
            size,
            UINT64_MAX};
        const VkMemoryRequirements needs = gpu.needsOf(made);
        gpu.bind(made, gpu.allocate(needs.size, place, needs.memoryTypeBits), 0);
        if (place != Place::Device) made.bytes = gpu.map(made.memory);
        return made;
    }

    VkPhysicalDeviceSynchronization2Features secondSync{.synchronization2 = VK_TRUE};
    Gpu gpu{Needs{.version = VK_API_VERSION_1_3, .allQueues = true}.add(nullptr, secondSync)};
    std::vector<Family> families;
    Buffer coherent, nonCoherent, constants, ballast, result;
    VkPipeline add = gpu.compute(add_comp);
    VkPipeline addPointed = gpu.compute(add_pointed_comp);
    std::mutex mutex;
};

struct Slot {
    const Buffer* buffer;
    uint32_t offset;
    std::vector<uint8_t> model;
    bool isCoherent;
    /// Its first 8 bytes are a timestamp, which the model lacks.
    bool timed = false;

    [[nodiscard]] uint8_t* mapped() const { return buffer->bytes + offset; }
};

enum class Way : uint8_t {
    FenceWait,
    FencePoll,
    AnyFence,
    TimelineWait,
    TimelinePoll,
    OneStage,
    EventSet,
    EventReset,
    Query,
    OtherQueue,
    QueueIdle,
    DeviceIdle,
    Count,
};

/// Some slots, which belong to the host and the device in turn. A thread has several players in flight.
class Player {
public:
    Player(Table& table, uint32_t seed, std::span<uint8_t> expected, uint64_t resultOffset)
        : table_(table), gpu_(table.gpu), dice_(seed), expected_(expected), resultOffset_(resultOffset) {}

    std::vector<Slot> slots;

    void takeTurn() {
        learn();
        const bool late = dice_.oneIn(5);
        std::vector<std::function<void()>> writes = planHostTurn();
        const auto writeAll = [&] {
            for (const auto& write : writes) write();
        };
        if (!late) writeAll();
        if (late) {
            // A timeline of its own, since the last turn's signal may still be pending after its event was
            // seen.
            semaphore_ = timeline(gpu_);
            value_ = 1;
        }
        way_ = static_cast<Way>(dice_.below(static_cast<uint32_t>(Way::Count)));
        submitAll();
        if (!late) return;
        writeAll();
        signalFromHost(gpu_, semaphore_, 1);
    }

    void learn() {
        const auto spin = [](const std::function<bool()>& done) {
            while (!done()) std::this_thread::yield();
        };
        if (value_ == 0) return;
        const VkSemaphoreWaitInfo wait{structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &semaphore_, &value_};
        const std::array either{never_, fence_};
        const DispatchTable& vk = gpu_.vk;
        uint64_t seen = 0;
        switch (way_) {
            case Way::FenceWait:
            case Way::OtherQueue:
                return check(vk.vkWaitForFences(gpu_.device, 1, &fence_, VK_TRUE, UINT64_MAX));
            case Way::FencePoll:
                return spin([&] { return vk.vkGetFenceStatus(gpu_.device, fence_) == VK_SUCCESS; });
            case Way::AnyFence:
                return spin([&] {
                    return vk.vkWaitForFences(gpu_.device, 2, either.data(), VK_FALSE, 0) == VK_SUCCESS;
                });
            case Way::TimelineWait:
            case Way::OneStage: return check(vk.vkWaitSemaphores(gpu_.device, &wait, UINT64_MAX));
            case Way::TimelinePoll:
                return spin([&] {
                    check(vk.vkGetSemaphoreCounterValue(gpu_.device, semaphore_, &seen));
                    return seen == value_;
                });
            case Way::EventSet:
                return spin([&] { return vk.vkGetEventStatus(gpu_.device, event_) == VK_EVENT_SET; });
            case Way::EventReset:
                return spin([&] { return vk.vkGetEventStatus(gpu_.device, event_) == VK_EVENT_RESET; });
            case Way::Query:
                return spin([&] {
                    return vk.vkGetQueryPoolResults(gpu_.device, queries_, query_ - 1, 1, 8, &seen, 8,
                                                    VK_QUERY_RESULT_64_BIT) == VK_SUCCESS;
                });
            default: {
                const std::scoped_lock lock(table_.mutex);
                check(way_ == Way::QueueIdle ? vk.vkQueueWaitIdle(lastQueue_)
                                             : vk.vkDeviceWaitIdle(gpu_.device));
            }
        }
    }

private:
    static constexpr uint32_t queryCount = 32 * turnsOfAPlayer;

    void synchronize(const Slot& slot, decltype(&DispatchTable::vkFlushMappedMemoryRanges) command) const {
        const VkMappedMemoryRange range{structureType<VkMappedMemoryRange>, nullptr, slot.buffer->memory,
                                        slot.offset, slot.model.size()};
        if (!slot.isCoherent) check((gpu_.vk.*command)(gpu_.device, 1, &range));
    }

    /// Changes the model now, and returns what changes the memory.
    std::vector<std::function<void()>> planHostTurn() {
        std::vector<std::function<void()>> writes;
        for (Slot& slot : slots) {
            const size_t size = slot.model.size();
            const bool blind = value_ == 0 || dice_.oneIn(3);
            if (!blind) {
                synchronize(slot, &DispatchTable::vkInvalidateMappedMemoryRanges);
                if (slot.timed) std::memcpy(slot.model.data(), slot.mapped(), 8);
                require(std::ranges::equal(slot.model, std::span(slot.mapped(), size)),
                        "the host sees what the device wrote");
            }
            const size_t count = blind ? size : std::max<size_t>(dice_.below(size + 1), slot.timed ? 8 : 0);
            const uint32_t value = dice_.value();
            if (slot.timed && !blind) {
                store(slot.model.data(),
                      load<uint64_t>(slot.model.data()) ^ 0x0100'0000'0001);  // most bytes stay
            } else {
                for (size_t i = 0; i < count; ++i) slot.model[i] = static_cast<uint8_t>(value >> i % 4 * 8);
            }
            slot.timed = false;
            writes.emplace_back([this, &slot, bytes = slot.model, count] {
                std::memcpy(slot.mapped(), bytes.data(), count);
                synchronize(slot, &DispatchTable::vkFlushMappedMemoryRanges);
            });
        }
        return writes;
    }

    void observe(Commands commands, const Slot& slot) {
        if (slot.timed || used_ + slot.model.size() > expected_.size()) return;
        gpu_.copy(commands, *slot.buffer, table_.result,
                  {slot.offset, resultOffset_ + used_, slot.model.size()});
        std::ranges::copy(slot.model, &expected_[used_]);
        used_ += slot.model.size();
    }

    void change(Commands commands, Slot& slot, bool computes) {
        const size_t size = slot.model.size();
        const uint32_t value = dice_.value();
        const uint32_t kind = size < 4 ? 0 : dice_.below(computes ? 6 : 3);
        VkBuffer buffer = slot.buffer->handle;
        if (slot.timed) return;
        if (kind == 0) {
            const size_t count = std::min<size_t>(size, 3);
            const uint32_t from = dice_.below(sizeof turnValues - count);
            gpu_.copy(commands, table_.constants, *slot.buffer, {from, slot.offset, count});
            std::memcpy(slot.model.data(), &bytesOf(turnValues)[from], count);
        } else if (kind == 1) {
            gpu_.vk.vkCmdFillBuffer(commands, buffer, slot.offset, size, value);
            for (size_t at = 0; at < size; at += 4) store(&slot.model[at], value);
        } else if (kind == 2) {
            gpu_.vk.vkCmdUpdateBuffer(commands, buffer, slot.offset + size - 4, 4, &value);
            store(&slot.model[size - 4], value);
        } else if (kind < 5) {
            const uint32_t amount = value - load<uint32_t>(slot.model.data());
            gpu_.push(commands, std::array{slot.offset / 4, amount});
            gpu_.push(commands, slot.buffer->address, 8);
            kind == 3 ? gpu_.dispatch(commands, table_.add, {*slot.buffer})
                      : gpu_.dispatch(commands, table_.addPointed);
            store(slot.model.data(), value);
        } else if (size >= 8) {
            gpu_.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries_, query_);
            gpu_.vk.vkCmdCopyQueryPoolResults(commands, queries_, query_++, 1, buffer, slot.offset, 8,
                                              VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
            slot.timed = true;
        }
        gpu_.barrier(commands);
    }

    void recordPart(Commands commands, bool computes, bool last) {
        if (dice_.oneIn(2)) gpu_.vk.vkCmdFillBuffer(commands, table_.ballast.handle, 0, VK_WHOLE_SIZE, 1);
        gpu_.barrier(commands);
        for (Slot& slot : slots) {
            observe(commands, slot);
            if (dice_.oneIn(2)) change(commands, slot, computes);
        }
        if (!last) return;
        constexpr auto all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        if (way_ == Way::EventSet) gpu_.vk.vkCmdSetEvent(commands, event_, all);
        if (way_ == Way::EventReset) gpu_.vk.vkCmdResetEvent(commands, event_, all);
        if (way_ == Way::Query)
            gpu_.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries_, query_++);
        // A signal at the transfer stage covers what comes before this through the barriers.
        if (way_ == Way::OneStage) gpu_.vk.vkCmdFillBuffer(commands, table_.ballast.handle, 0, 4, 1);
    }

    void submit(const Table::Family& family, Commands commands, VkPipelineStageFlags2 stage, VkFence fence) {
        const VkSemaphoreSubmitInfo wait{structureType<VkSemaphoreSubmitInfo>, nullptr, semaphore_, value_,
                                         VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
        const VkSemaphoreSubmitInfo signal{structureType<VkSemaphoreSubmitInfo>, nullptr, semaphore_, ++value_,
                                           stage};
        const VkCommandBufferSubmitInfo one{structureType<VkCommandBufferSubmitInfo>, nullptr, commands};
        const VkSubmitInfo2 info{structureType<VkSubmitInfo2>,  nullptr, 0, 1,      &wait,
                                 commands != nullptr ? 1U : 0U, &one,    1, &signal};
        check(gpu_.vk.vkQueueSubmit2(lastQueue_ = family.queue, 1, &info, fence));
    }

    void submitAll() {
        const auto anyFamily = [&](bool computes) {
            const Table::Family* family = nullptr;
            while (family == nullptr || (computes && !family->computes))
                family = &table_.families[dice_.below(table_.families.size())];
            return *family;
        };
        fence_ = gpu_.fence();
        event_ = gpu_.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
        if (way_ == Way::EventReset) check(gpu_.vk.vkSetEvent(gpu_.device, event_));
        const std::scoped_lock lock(table_.mutex);
        for (uint32_t left = 1 + dice_.below(3); left-- != 0;) {
            const Table::Family family = anyFamily(left == 0);
            VkCommandPool usual = std::exchange(gpu_.pool, family.pool);
            Commands commands = gpu_.record([&](Commands own) { recordPart(own, family.computes, left == 0); });
            gpu_.pool = usual;
            const bool oneStage = left == 0 && way_ == Way::OneStage;
            submit(family, commands,
                   oneStage ? VK_PIPELINE_STAGE_2_ALL_TRANSFER_BIT : VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                   left == 0 && way_ <= Way::AnyFence ? fence_ : VK_NULL_HANDLE);
        }
        if (way_ == Way::OtherQueue)
            submit(anyFamily(false), nullptr, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, fence_);
    }

    VkQueryPool freshQueries() {
        VkQueryPool pool = gpu_.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                     {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = queryCount});
        gpu_.vk.vkResetQueryPool(gpu_.device, pool, 0, queryCount);
        return pool;
    }

    Table& table_;
    Gpu& gpu_;
    Dice dice_;
    std::span<uint8_t> expected_;
    uint64_t resultOffset_;
    uint64_t used_ = 0;
    Way way_{};
    VkSemaphore semaphore_ = timeline(gpu_);
    uint64_t value_ = 0;
    VkQueue lastQueue_ = VK_NULL_HANDLE;
    VkFence fence_ = VK_NULL_HANDLE;
    VkFence never_ = gpu_.fence();
    VkEvent event_ = VK_NULL_HANDLE;
    VkQueryPool queries_ = freshQueries();
    uint32_t query_ = 0;
};

/// Deals the slots out in turn, so that neighbours belong to different players. They run across the end of a
/// page.
void dealSlots(Table& table, Dice& dice, std::vector<Player>& players) {
    uint32_t nextCoherent = 4096 - 8 * dice.below(32);
    uint32_t nextAtom = 0;
    for (size_t i = 0; i < players.size() * slotsOfAPlayer; ++i) {
        std::vector<Slot>& slots = players[i % players.size()].slots;
        if (dice.oneIn(5)) {
            slots.push_back({&table.nonCoherent, std::exchange(nextAtom, nextAtom + atom),
                             std::vector<uint8_t>(atom), false});
            continue;
        }
        const uint32_t size = std::array{1, 2, 4, 4, 8, 8, 64}.at(dice.below(7));
        nextCoherent = static_cast<uint32_t>(alignUp(nextCoherent, std::min(size, 8U)));
        slots.push_back({&table.coherent, std::exchange(nextCoherent, nextCoherent + size),
                         std::vector<uint8_t>(size), true});
    }
}

const Program turns("turns", [] {
    constexpr size_t bytesOfAPlayer = size_t{3} * turnsOfAPlayer * slotsOfAPlayer * 64;
    Dice dice(static_cast<uint32_t>(std::stoul(argument())));
    Table table(dice);
    const size_t threadCount = 1 + dice.below(3);
    const size_t playersOfAThread = 1 + dice.below(3);
    Words expected(threadCount * playersOfAThread * bytesOfAPlayer / 4);
    Gpu& gpu = table.gpu;
    table.result = table.sharedBuffer(expected.size() * 4, Place::Device);
    gpu.name(VK_OBJECT_TYPE_BUFFER, raw(table.result.handle), "result");
    gpu.run(
        [&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, table.result.handle, 0, VK_WHOLE_SIZE, 0); });

    std::vector<Player> players;
    for (size_t at = 0; at < expected.size() * 4; at += bytesOfAPlayer)
        players.emplace_back(table, dice.below(UINT32_MAX),
                             std::span(reinterpret_cast<uint8_t*>(expected.data()) + at, bytesOfAPlayer), at);
    dealSlots(table, dice, players);
    std::vector<std::future<void>> threads;
    for (size_t first = 0; first < players.size(); first += playersOfAThread) {
        threads.push_back(
            std::async(std::launch::async, [own = std::span(players).subspan(first, playersOfAThread)] {
                for (uint32_t turn = 0; turn < turnsOfAPlayer; ++turn) {
                    for (Player& player : own) player.takeTurn();
                }
                for (Player& player : own) player.learn();
            }));
    }
    for (auto& thread : threads) thread.get();
    check(gpu.vk.vkDeviceWaitIdle(gpu.device));
    expect(gpu, table.result, expected);
});

}  // namespace
}  // namespace bda::programs
