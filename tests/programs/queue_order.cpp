// Programs whose work runs in another order than it is submitted in. They need three queues in one family.
// Whoever takes the order of submission for that of execution finds the wrong pointers, bindings or layouts.
#include <algorithm>
#include <array>
#include <functional>
#include <thread>

#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

constexpr uint32_t queueA = 0;
constexpr uint32_t queueB = 1;
constexpr uint32_t queueC = 2;
constexpr VkDeviceSize sparseBlock = 65536;

/// The value is ignored for a binary semaphore.
struct Point {
    VkSemaphore semaphore;
    uint64_t value;
};

struct Ties {
    std::vector<Point> waits;
    std::vector<Point> signals;
    VkFence fence = VK_NULL_HANDLE;
};

/// A device with three queues, and words to point to. Word `i` holds 100 + `i`.
class ThreeQueues : public Gpu {
public:
    explicit ThreeQueues(uint32_t resultWords, Needs needs = {})
        : Gpu(withThree(std::move(needs))), result(resultBuffer(*this, resultWords)) {
        for (uint32_t i = 0; i < queues.size(); ++i) vk.vkGetDeviceQueue(device, family, i, &queues[i]);
    }

    [[nodiscard]] VkDeviceAddress pointerTo(uint32_t word) const { return words_.address + 4 * word; }
    Buffer table() { return buffer(8, Place::Device); }
    Buffer hostTable(uint32_t word) { return bufferWith(bytesOf(pointerTo(word)), Place::Host); }

    Commands gathering(const Buffer& source, uint32_t slot) {
        return record([&](Commands commands) { gatherer_.record(commands, source.address, result, slot); });
    }
    Commands copying(const Buffer& source, const Buffer& target) {
        return record([&](Commands commands) { copy(commands, source, target, {0, 0, 8}); });
    }
    Commands pointing(const Buffer& target, uint32_t word) {
        return record([&](Commands commands) {
            const VkDeviceAddress pointer = pointerTo(word);
            vk.vkCmdUpdateBuffer(commands, target.handle, 0, sizeof pointer, &pointer);
            barrier(commands);
        });
    }

    void submitTo(uint32_t index, Commands commands, const Ties& ties = {}) const {
        const std::vector<VkPipelineStageFlags> stages(ties.waits.size(), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        send(&DispatchTable::vkQueueSubmit, index, ties,
             VkSubmitInfo{
                 .pWaitDstStageMask = stages.data(), .commandBufferCount = 1, .pCommandBuffers = &commands});
    }
    void bindOn(uint32_t index, const Buffer& sparse, VkDeviceMemory memory, const Ties& ties = {}) const {
        const VkSparseMemoryBind whole{0, sparseBlock, memory};
        const VkSparseBufferMemoryBindInfo binds{sparse.handle, 1, &whole};
        send(&DispatchTable::vkQueueBindSparse, index, ties,
             VkBindSparseInfo{.bufferBindCount = 1, .pBufferBinds = &binds});
    }

    void await(VkFence done) const { check(vk.vkWaitForFences(device, 1, &done, VK_TRUE, UINT64_MAX)); }
    void await(const Point& point) const {
        const VkSemaphoreWaitInfo info{
            structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &point.semaphore, &point.value};
        check(vk.vkWaitSemaphores(device, &info, UINT64_MAX));
    }
    void awaitAll() const { check(vk.vkDeviceWaitIdle(device)); }
    void finish(const Words& expected) {
        awaitAll();
        expect(*this, result, expected);
    }

    Buffer result;
    std::array<VkQueue, 3> queues{};

private:
    static Needs withThree(Needs needs) {
        needs.queuesInFamily = 3;
        return needs;
    }

    template <class Function, class Info>
    void send(Function command, uint32_t index, const Ties& ties, Info info) const {
        std::vector<VkSemaphore> semaphores;
        std::vector<uint64_t> values;
        for (const std::vector<Point>* points : {&ties.waits, &ties.signals}) {
            for (const auto& [semaphore, value] : *points) {
                semaphores.push_back(semaphore);
                values.push_back(value);
            }
        }
        const auto waits = static_cast<uint32_t>(ties.waits.size());
        const auto signals = static_cast<uint32_t>(ties.signals.size());
        const VkTimelineSemaphoreSubmitInfo timelines{structureType<VkTimelineSemaphoreSubmitInfo>,
                                                      nullptr,
                                                      waits,
                                                      values.data(),
                                                      signals,
                                                      values.data() + waits};
        info.sType = structureType<Info>;
        info.pNext = &timelines;
        info.waitSemaphoreCount = waits;
        info.pWaitSemaphores = semaphores.data();
        info.signalSemaphoreCount = signals;
        info.pSignalSemaphores = semaphores.data() + waits;
        check((vk.*command)(queues[index], 1, &info, ties.fence));
    }

    Buffer words_ = counting(*this, 100, 64, Place::Host);
    Gatherer gatherer_{*this};
};

/// A sparse table and two blocks of memory for it, which point to words 1 and 2. It is bound to the first.
struct SparseTable {
    explicit SparseTable(ThreeQueues& gpu)
        : table(gpu.unboundBuffer(sparseBlock, usualUsage, VK_BUFFER_CREATE_SPARSE_BINDING_BIT)) {
        table.address = gpu.addressOf(table.handle);
        for (const uint32_t i : {1, 0}) {
            blocks[i] = gpu.allocate(sparseBlock, Place::Device, gpu.needsOf(table).memoryTypeBits);
            gpu.bindOn(queueA, table, blocks[i]);
            gpu.wait();
            gpu.submitTo(queueA, gpu.pointing(table, i + 1));
            gpu.wait();
        }
    }

    Buffer table;
    std::array<VkDeviceMemory, 2> blocks{};
};

Needs withSparseBinding() {
    return {.features = {.sparseBinding = VK_TRUE}};
}

/// Nothing orders its work, so it is right only on the fake GPU, whose order it states.
const Program unordered("order-of-the-fake", [] {
    ThreeQueues gpu(5, withSparseBinding());
    const Buffer table = gpu.table();
    // The queue that was submitted to last goes first.
    gpu.submitTo(queueA, gpu.gathering(table, 0));
    gpu.submitTo(queueB, gpu.pointing(table, 5));
    gpu.submitTo(queueC, gpu.pointing(table, 6));
    gpu.awaitAll();
    // Work that no wait needs is still held after it.
    gpu.submitTo(queueB, gpu.pointing(table, 7));
    gpu.submitTo(queueA, gpu.gathering(table, 1));
    gpu.submitTo(queueC, gpu.pointing(table, 8));
    gpu.wait();
    gpu.awaitAll();
    gpu.submitTo(queueA, gpu.gathering(table, 2));
    // Commands overtake a sparse bind of their own queue.
    const SparseTable sparse(gpu);
    VkFence fence = gpu.fence();
    gpu.bindOn(queueA, sparse.table, sparse.blocks[1]);
    gpu.submitTo(queueA, gpu.gathering(sparse.table, 3), {.fence = fence});
    gpu.await(fence);
    gpu.wait();
    gpu.submitTo(queueA, gpu.gathering(sparse.table, 4));
    gpu.finish({105, 105, 107, 101, 102});
});

/// A follows a pointer that a later submit on B copies from the host's memory, or writes with a command.
const Program laterTable("order-table", [] {
    ThreeQueues gpu(1);
    const Buffer table = gpu.table();
    const Point filled{timeline(gpu), 1};
    gpu.submitTo(queueA, gpu.gathering(table, 0), {{filled}});
    gpu.submitTo(queueB, argument() == "copied" ? gpu.copying(gpu.hostTable(3), table) : gpu.pointing(table, 3),
                 {{}, {filled}});
    gpu.finish({103});
});

/// B is submitted first, but overwrites the table only once A has followed it. What it writes is a plain number
/// with the value of an address, which must come out as it is.
const Program laterReader("order-overwritten", [] {
    ThreeQueues gpu(3);
    const Buffer table = gpu.table();
    const Point read{timeline(gpu), 1};
    const Buffer number = gpu.hostTable(9);
    gpu.submitTo(queueA, gpu.pointing(table, 4));
    gpu.submitTo(queueB, gpu.copying(number, table), {{read}});
    gpu.submitTo(queueA, gpu.gathering(table, 0), {{}, {read}});
    gpu.awaitAll();
    gpu.run([&](Commands commands) { gpu.copy(commands, table, gpu.result, {0, 4, 8}); });
    gpu.finish({104, static_cast<uint32_t>(gpu.pointerTo(9)), static_cast<uint32_t>(gpu.pointerTo(9) >> 32)});
});

/// A pointer passes through all three queues, which are submitted to in the opposite order.
const Program queueChain("order-chain", [] {
    ThreeQueues gpu(1);
    const std::array tables{gpu.hostTable(5), gpu.table(), gpu.table()};
    VkSemaphore steps = timeline(gpu);
    gpu.submitTo(queueA, gpu.gathering(tables[2], 0), {{{steps, 2}}, {{steps, 3}}});
    gpu.submitTo(queueB, gpu.copying(tables[1], tables[2]), {{{steps, 1}}, {{steps, 2}}});
    gpu.submitTo(queueC, gpu.copying(tables[0], tables[1]), {{}, {{steps, 1}}});
    gpu.await({steps, 3});
    gpu.finish({105});
});

/// The batches of two calls of vkQueueSubmit2 take turns.
const Program batchesInTurn("order-batches", [] {
    VkPhysicalDeviceSynchronization2Features second{.synchronization2 = VK_TRUE};
    ThreeQueues gpu(2, Needs{.version = VK_API_VERSION_1_3}.add(nullptr, second));
    const Buffer table = gpu.table();
    VkSemaphore turn = timeline(gpu);
    const auto submitBoth = [&](uint32_t index, uint64_t first, std::array<Commands, 2> commands) {
        std::array<VkSemaphoreSubmitInfo, 4> points{};
        std::array<VkCommandBufferSubmitInfo, 2> buffers{};
        std::array<VkSubmitInfo2, 2> batches{};
        for (size_t i = 0; i < points.size(); ++i)
            points[i] = {structureType<VkSemaphoreSubmitInfo>, nullptr, turn, first + i,
                         VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
        for (size_t i = 0; i < batches.size(); ++i) {
            buffers[i] = {structureType<VkCommandBufferSubmitInfo>, nullptr, commands[i]};
            batches[i] = {structureType<VkSubmitInfo2>,
                          nullptr,
                          0,
                          1,
                          &points[2 * i],
                          1,
                          &buffers[i],
                          1,
                          &points[2 * i + 1]};
        }
        check(gpu.vk.vkQueueSubmit2(gpu.queues[index], 2, batches.data(), VK_NULL_HANDLE));
    };
    submitBoth(queueA, 1, {gpu.gathering(table, 0), gpu.gathering(table, 1)});
    submitBoth(queueB, 0, {gpu.copying(gpu.hostTable(1), table), gpu.copying(gpu.hostTable(2), table)});
    gpu.finish({101, 102});
});

/// A waits for a binary semaphore of B, whose batch has waited for a later one of C. The semaphore serves
/// twice.
const Program binaryTie("order-binary", [] {
    ThreeQueues gpu(2);
    const std::array tables{gpu.table(), gpu.table()};
    const Point copied{gpu.make(&DispatchTable::vkCreateSemaphore, &DispatchTable::vkDestroySemaphore, {})};
    VkSemaphore filled = timeline(gpu);
    for (const uint32_t round : {0, 1}) {
        VkFence fence = gpu.fence();
        gpu.submitTo(queueB, gpu.copying(tables[0], tables[1]), {{{filled, round + 1}}, {copied}});
        gpu.submitTo(queueC, gpu.copying(gpu.hostTable(round), tables[0]), {{}, {{filled, round + 1}}});
        gpu.submitTo(queueA, gpu.gathering(tables[1], round), {{copied}, {}, fence});
        gpu.await(fence);
    }
    gpu.finish({100, 101});
});

/// A waits for B, and B for the host, which writes the pointer only after it has waited for a later submit on
/// C. Another thread waits for A all the while.
const Program hostTie("order-host", [] {
    ThreeQueues gpu(2);
    const Buffer source = gpu.hostTable(1);
    const Buffer table = gpu.table();
    VkSemaphore steps = timeline(gpu);
    gpu.submitTo(queueA, gpu.gathering(table, 0), {{{steps, 2}}, {{steps, 3}}});
    gpu.submitTo(queueB, gpu.copying(source, table), {{{steps, 1}}, {{steps, 2}}});
    std::jthread waiter([&] { gpu.await({steps, 3}); });
    gpu.submitTo(queueC, gpu.gathering(source, 1));
    check(gpu.vk.vkQueueWaitIdle(gpu.queues[queueC]));
    source.as<VkDeviceAddress>()[0] = gpu.pointerTo(2);
    signalFromHost(gpu, steps, 1);
    waiter.join();
    gpu.finish({102, 101});
});

/// B copies a pointer into mapped memory for A. The host learns of A's end by another poll in each round, and
/// then puts back the pointer that was there before: a write that only shows beside what B has written.
const Program polledTie("order-polled", [] {
    ThreeQueues gpu(8);
    const Buffer table = gpu.hostTable(0);
    VkSemaphore steps = timeline(gpu);
    VkFence fence = gpu.fence();
    VkEvent event = gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    VkQueryPool queries = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                   {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1});
    gpu.vk.vkResetQueryPool(gpu.device, queries, 0, 1);
    uint64_t value = 0;
    const std::array<std::function<bool()>, 4> polls{
        [&] { return gpu.vk.vkGetFenceStatus(gpu.device, fence) == VK_SUCCESS; },
        [&] {
            return gpu.vk.vkGetSemaphoreCounterValue(gpu.device, steps, &value) == VK_SUCCESS && value == 4;
        },
        [&] { return gpu.vk.vkGetEventStatus(gpu.device, event) == VK_EVENT_SET; },
        [&] {
            return gpu.vk.vkGetQueryPoolResults(gpu.device, queries, 0, 1, 8, &value, 8,
                                                VK_QUERY_RESULT_64_BIT) == VK_SUCCESS;
        }};
    const Gatherer gatherer(gpu);
    for (uint32_t round = 0; round < polls.size(); ++round) {
        Commands following = gpu.record([&](Commands commands) {
            gatherer.record(commands, table.address, gpu.result, 2 * round);
            if (round == 2) gpu.vk.vkCmdSetEvent(commands, event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
            if (round == 3)
                gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 0);
        });
        const Point filled{steps, 2 * round + 1};
        gpu.submitTo(queueA, following,
                     {{filled}, {{steps, filled.value + 1}}, round == 0 ? fence : VK_NULL_HANDLE});
        gpu.submitTo(queueB, gpu.pointing(table, round + 1), {{}, {filled}});
        while (!polls[round]()) std::this_thread::yield();
        table.as<VkDeviceAddress>()[0] = gpu.pointerTo(0);
        gpu.submitTo(queueC, gpu.gathering(table, 2 * round + 1));
        gpu.awaitAll();
    }
    gpu.finish({101, 100, 102, 100, 103, 100, 104, 100});
});

/// A table is followed, bound to other memory, and followed again. With "ahead", these are submitted in the
/// opposite order. With "one-queue", the bind is submitted first, to the queue of both submits.
const Program sparseTie("order-sparse", [] {
    ThreeQueues gpu(2, withSparseBinding());
    const SparseTable sparse(gpu);
    VkSemaphore steps = timeline(gpu);
    const bool oneQueue = argument() == "one-queue";
    Point read{steps, 1};
    Point bound{steps, 2};
    if (argument() == "binary") {
        for (Point* point : {&read, &bound})
            point->semaphore =
                gpu.make(&DispatchTable::vkCreateSemaphore, &DispatchTable::vkDestroySemaphore, {});
    }
    std::array<std::function<void()>, 3> calls{
        [&] { gpu.submitTo(queueA, gpu.gathering(sparse.table, 0), {{}, {read}}); },
        [&] { gpu.bindOn(oneQueue ? queueA : queueB, sparse.table, sparse.blocks[1], {{read}, {bound}}); },
        [&] { gpu.submitTo(oneQueue ? queueA : queueC, gpu.gathering(sparse.table, 1), {{bound}}); }};
    if (argument() == "ahead") std::ranges::reverse(calls);
    if (oneQueue) std::swap(calls[0], calls[1]);
    for (const auto& call : calls) call();
    gpu.finish({101, 102});
});

/// B clears an image and changes its layout before A, which was submitted first, reads it and changes it again.
/// A last submit relies on the layout that A has left.
const Program layoutTie("order-layout", [] {
    ThreeQueues gpu(2);
    const Image image = gpu.image(VK_FORMAT_R32_UINT, {1, 1},
                                  VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    const auto readInto = [&](Commands commands, VkImageLayout layout, VkDeviceSize slot) {
        const VkBufferImageCopy texel{4 * slot, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {1, 1, 1}};
        gpu.vk.vkCmdCopyImageToBuffer(commands, image.handle, layout, gpu.result.handle, 1, &texel);
        gpu.barrier(commands);
    };
    Commands reading = gpu.record([&](Commands commands) {
        readInto(commands, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, 0);
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, VK_IMAGE_LAYOUT_GENERAL);
    });
    Commands clearing = gpu.record([&](Commands commands) {
        const VkClearColorValue color{.uint32 = {55}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        gpu.vk.vkCmdClearColorImage(commands, image.handle, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, &color, 1,
                                    &all);
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                       VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    });
    const Point cleared{timeline(gpu), 1};
    gpu.submitTo(queueA, reading, {{cleared}});
    gpu.submitTo(queueB, clearing, {{}, {cleared}});
    gpu.awaitAll();
    gpu.run([&](Commands commands) { readInto(commands, VK_IMAGE_LAYOUT_GENERAL, 1); });
    gpu.finish({55, 55});
});

/// Random steps on three tables, each on a random queue and behind the last step that used one of its tables.
/// The queues' steps are then submitted in a random interleaving. The argument is the seed.
const Program randomOrder("order-random", [] {
    constexpr uint32_t rounds = 2;
    constexpr uint32_t stepsInRound = 8;
    std::mt19937 random(std::stoul(argument()));
    ThreeQueues gpu(rounds * stepsInRound);
    struct Table {
        Buffer buffer;
        Point lastUse;
        uint32_t word = 0;  // that it points to; 0 while it is undefined
    };
    std::array<Point, 3> ends{};  // each queue has a timeline
    for (Point& end : ends) end = {timeline(gpu), 0};
    std::array<Table, 3> tables{};
    for (Table& table : tables) table = {gpu.table(), ends[0]};
    Words expected;
    for (uint32_t round = 0; round < rounds; ++round) {
        std::array<std::vector<std::pair<Commands, Ties>>, 3> steps;
        std::vector<uint32_t> turns;
        for (uint32_t step = 0; step < stepsInRound; ++step) {
            const uint32_t index = turns.emplace_back(random() % 3);
            const size_t first = random() % 3;
            Table& table = tables[first];
            Table& other = tables[(first + 1 + random() % 2) % 3];
            ++ends[index].value;
            Ties ties{{std::exchange(table.lastUse, ends[index])}, {ends[index]}};
            Commands commands = VK_NULL_HANDLE;
            const uint32_t kind = table.word == 0 ? 0 : random() % 5;
            expected.push_back(kind > 2 ? 100 + table.word : 0);
            if (kind == 0) {
                table.word = 1 + random() % 63;
                commands = random() % 2 == 0 ? gpu.pointing(table.buffer, table.word)
                                             : gpu.copying(gpu.hostTable(table.word), table.buffer);
            } else if (kind <= 2) {
                ties.waits.push_back(std::exchange(other.lastUse, ends[index]));
                other.word = table.word;
                commands = gpu.copying(table.buffer, other.buffer);
            } else {
                commands = gpu.gathering(table.buffer, expected.size() - 1);
            }
            steps[index].emplace_back(commands, std::move(ties));
        }
        std::ranges::shuffle(turns, random);
        for (std::array<size_t, 3> next{}; const uint32_t index : turns) {
            const auto& [commands, ties] = steps[index][next[index]++];
            gpu.submitTo(index, commands, ties);
        }
        // The other queues' work may stay in flight.
        gpu.await(ends[random() % 3]);
    }
    gpu.finish(expected);
});

}  // namespace
}  // namespace bda::programs
