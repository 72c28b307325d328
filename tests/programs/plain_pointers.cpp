// Plain pointers on routes that the analysis must not lose.
#include <cstdint>

#include "generated/shaders/scatter_pairs_comp.h"
#include "generated/shaders/slot_hash_comp.h"
#include "generated/shaders/slot_move_comp.h"
#include "generated/shaders/slot_store_comp.h"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

/// As slots.glsl has them.
void runOnSlots(Gpu& gpu, Code code, const Buffer& result, std::array<uint64_t, 3> constants,
                uint32_t groups = 1) {
    VkPipeline pipeline = gpu.compute(code);
    gpu.run([&](Commands commands) {
        gpu.push(commands, constants);
        gpu.dispatch(commands, pipeline, {result}, groups);
    });
}

/// The host writes beside a pointer that a copy has put into mapped memory.
const Program nextEntry("next-entry", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 2);
    const Buffer staging = gpu.bufferWith(bytesOf(counting(gpu, 100).address), Place::Host);
    const Buffer table = gpu.buffer(16, Place::Host);
    gpu.run([&](Commands commands) { gpu.copy(commands, staging, table, {0, 0, 8}); });
    table.as<uint64_t>()[1] = counting(gpu, 200).address;
    Gatherer(gpu).run(table.address, result, 0, 2);
    expect(gpu, result, {100, 200});
});

/// The host changes one word alone of each pointer that a shader or a copy has stored.
const Program overAStoredPointer("over-a-stored-pointer", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 4);
    const Buffer table = gpu.buffer(64, Place::Host);
    const Buffer apart = gpu.buffer(8, Place::Device);
    const VkDeviceAddress pointer = counting(gpu, 100).address;
    runOnSlots(gpu, slot_store_comp, result, {apart.address, pointer});
    Gatherer(gpu).run(apart.address, result, 3);
    runOnSlots(gpu, slot_store_comp, result, {table.address, pointer});
    gpu.run([&](Commands commands) { gpu.copy(commands, apart, table, {0, 16, 8}); });
    runOnSlots(gpu, slot_move_comp, result, {table.address + 32, apart.address});
    Gatherer(gpu).run(table.address, result, 3);
    for (uint64_t i = 0; i < 3; ++i) {
        table.as()[4 * i] = 3;
        runOnSlots(gpu, slot_hash_comp, result, {table.address + 16 * i, 0, i << 32});
    }
    const uint32_t hash = 3 * 31 + static_cast<uint32_t>(pointer >> 32);
    expect(gpu, result, {hash, hash, hash, 100});
});

/// The same for pointers that transfers have brought from the host.
const Program overACopiedPointer("over-a-copied-pointer", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 4);
    const VkDeviceAddress pointer = counting(gpu, 100).address;
    const Buffer staging = gpu.bufferWith(bytesOf(pointer), Place::Host);
    const Buffer table = gpu.buffer(16, Place::Host);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdUpdateBuffer(commands, table.handle, 8, 8, &pointer);
        gpu.copy(commands, staging, table, {0, 0, 8});
    });
    Gatherer(gpu).run(table.address, result, 2, 2);
    table.as()[0] = 3;
    table.as()[3] = 5;
    for (uint64_t i = 0; i < 2; ++i)
        runOnSlots(gpu, slot_hash_comp, result, {table.address + 8 * i, 0, i << 32});
    expect(gpu, result,
           {3 * 31 + static_cast<uint32_t>(pointer >> 32), static_cast<uint32_t>(pointer) * 31 + 5, 100, 100});
});

/// A copy takes the number that a shader has put over a pointer.
const Program copyOfAReplacedPointer("copy-of-a-replaced-pointer", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 2);
    const Buffer table = gpu.bufferWith(bytesOf(counting(gpu, 100).address), Place::Host);
    const Buffer copy = gpu.buffer(8, Place::Device);
    Gatherer(gpu).run(table.address, result, 1);
    runOnSlots(gpu, slot_store_comp, result, {table.address, 5});
    gpu.run([&](Commands commands) { gpu.copy(commands, table, copy, {0, 0, 8}); });
    Summer(gpu).run(copy, result, 0, 2);
    expect(gpu, result, {5, 100});
});

const Program afterASparseBind("after-a-sparse-bind", [] {
    Needs needs;
    needs.features.sparseBinding = VK_TRUE;
    Gpu gpu(needs);
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer table = gpu.bufferWith(bytesOf(counting(gpu, 42).address), Place::Host);
    const Gatherer gatherer(gpu);
    VkSemaphore semaphore = timeline(gpu);
    const uint64_t bound = 1;
    const VkTimelineSemaphoreSubmitInfo value{
        structureType<VkTimelineSemaphoreSubmitInfo>, nullptr, 0, nullptr, 1, &bound};
    const VkBindSparseInfo bind{.sType = structureType<VkBindSparseInfo>,
                                .pNext = &value,
                                .signalSemaphoreCount = 1,
                                .pSignalSemaphores = &semaphore};
    check(gpu.vk.vkQueueBindSparse(gpu.queue, 1, &bind, VK_NULL_HANDLE));
    submitBetween(gpu,
                  gpu.record([&](Commands commands) { gatherer.record(commands, table.address, result, 0); }),
                  semaphore, bound, bound + 1);
    gpu.wait();
    expect(gpu, result, {42});
});

/// A shader stores through each of that many pointers what it reads from the same table.
const Program scattered("scattered", [] {
    Gpu gpu;
    const auto count = static_cast<uint32_t>(std::stoul(argument()));
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer numbers = gpu.buffer(uint64_t{8} * count, Place::Device);
    std::vector<uint64_t> entries;
    for (uint64_t i = 0; i < count; ++i) entries.insert(entries.end(), {i, numbers.address + 8 * i});
    runOnSlots(gpu, scatter_pairs_comp, result, {gpu.bufferWith(bytesIn(entries), Place::Host).address}, count);
    runOnSlots(gpu, slot_hash_comp, result, {numbers.address, 0, count - 1});
    expect(gpu, result, {(count - 1) * 31});
});

}  // namespace
}  // namespace bda::programs
