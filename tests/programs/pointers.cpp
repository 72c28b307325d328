// Ways of storing pointers.
#include "tests/programs/program.hpp"

#include "generated/shaders/atomics_comp.h"
#include "generated/shaders/copy_words_comp.h"
#include "generated/shaders/last_words_comp.h"
#include "generated/shaders/list_comp.h"
#include "generated/shaders/make_pointers_comp.h"
#include "generated/shaders/pushed_comp.h"
#include "generated/shaders/range_comp.h"
#include "generated/shaders/specialized_comp.h"
#include "generated/shaders/uniform_comp.h"

namespace bda::programs {
namespace {

uint32_t lowOf(VkDeviceAddress address) {
    return static_cast<uint32_t>(address);
}

uint32_t highOf(VkDeviceAddress address) {
    return static_cast<uint32_t>(address >> 32);
}

/// The staging buffer is copied twice, so a pointer that is patched twice shows. Replay's own allocations lie
/// among the captured ones when the driver hands out the same range again.
const Program linkedList("list", [] {
    constexpr uint32_t length = 40;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 2);
    const Buffer nodes = gpu.buffer(length * 16UL, Place::Device, "nodes");
    std::vector<VkDeviceAddress> links(2UL * length);
    uint32_t sum = 0;
    for (uint32_t i = 0; i < length; ++i) {
        const size_t slot = i * 7 % length;
        links[2 * slot] = i + 1 == length ? 0 : nodes.address + (i + 1) * 7 % length * 16UL;
        links[2 * slot + 1] = counting(gpu, 100 * i).address + 4UL * i;
        sum = sum * 31 + 101 * i;
    }
    const Buffer staging =
        gpu.bufferWith(bytesIn(links), Place::Host, "staging", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    VkPipeline pipeline = gpu.compute(list_comp);
    for (const uint32_t slot : {0, 1}) {
        gpu.run([&](Commands commands) {
            gpu.copy(commands, staging, nodes, {0, 0, nodes.size});
            gpu.push(commands, slot);
            gpu.push(commands, nodes.address, 8);
            gpu.dispatch(commands, pipeline, {result});
        });
    }
    expect(gpu, result, {sum, sum});
});

const Program pushConstants("push", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 4);
    const std::array targets{counting(gpu, 100).address, counting(gpu, 200, 1 << 18).address,
                             counting(gpu, 300).address};
    VkPipeline pipeline = gpu.compute(pushed_comp);
    gpu.run([&](Commands commands) {
        uint32_t slot = 0;
        const auto use = [&] {
            gpu.push(commands, slot++);
            gpu.dispatch(commands, pipeline, {result});
        };
        gpu.push(commands, targets[0], 20);
        use();
        gpu.push(commands, lowOf(targets[1]), 20);
        gpu.push(commands, highOf(targets[1]), 24);
        use();
        gpu.push(commands, highOf(targets[2]), 24);
        gpu.push(commands, lowOf(targets[2]), 20);
        use();
        gpu.push(commands, lowOf(targets[2] + 4), 20);
        use();
    });
    expect(gpu, result, {100, 200, 300, 301});
});

/// At 4-byte alignment, across a page edge, and with only some bytes rewritten.
const Program partialWrites("partial", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 6);
    const Buffer target = counting(gpu, 0, 1 << 16);
    const Buffer table = gpu.buffer(8192, Place::Host, "table");
    const Gatherer gatherer(gpu);
    store(table.bytes + 4092, target.address);
    store(table.bytes + 12, target.address + 4);
    gatherer.run(table.address + 4092, result, 0);
    gatherer.run(table.address + 12, result, 1);
    store(table.bytes + 4092, target.address + 8);
    gatherer.run(table.address + 4092, result, 2);
    store(table.bytes + 12, target.address + 0x10004);
    gatherer.run(table.address + 12, result, 3);
    // Only the bytes that were not 0 are in the record, but all 8 must become 0.
    store(table.bytes + 4092, VkDeviceAddress{0});
    gpu.run([&](Commands commands) { gpu.copy(commands, table, result, {4092, 16, 8}); });
    expect(gpu, result, {0, 1, 2, 0x4001, 0, 0});
});

/// Two long tables in one write, of which the second is at 4-byte alignment.
const Program longTables("long-tables", [] {
    constexpr uint32_t count = 5000;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 2UL * count);
    const Buffer values = counting(gpu, 100);
    const Buffer tables = gpu.buffer(16UL * count + 4, Place::Host);
    const Gatherer gatherer(gpu);
    Words expected;
    for (uint32_t i = 0; i < 2 * count; ++i) {
        store(tables.bytes + 8UL * i + (i < count ? 0 : 4), values.address + 4UL * (i % 61));
        expected.push_back(100 + i % 61);
    }
    gatherer.run(tables.address, result, 0, count);
    gatherer.run(tables.address + 8UL * count + 4, result, count, count);
    expect(gpu, result, expected);
});

/// A long table is written again before any shader has read it, and a few of its pointers stay as they were.
const Program rewrittenTable("rewritten-table", [] {
    constexpr uint32_t count = 5000;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, count);
    const Buffer values = counting(gpu, 100);
    const Buffer table = gpu.buffer(8UL * count, Place::Host);
    const Gatherer gatherer(gpu);
    std::ranges::fill(table.as<VkDeviceAddress>(), values.address);
    gpu.run([](Commands) {});
    Words expected;
    for (uint32_t i = 0; i < count; ++i) {
        const uint32_t word = i % 700 < 3 ? 0 : 1 + i % 61;
        table.as<VkDeviceAddress>()[i] = values.address + 4UL * word;
        expected.push_back(100 + word);
    }
    gatherer.run(table.address, result, 0, count);
    expect(gpu, result, expected);
});

/// Pointers that transfer commands write whole or put together from halves.
const Program transfers("transfers", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 5);
    std::vector<VkDeviceAddress> targets;
    for (uint32_t i = 1; i <= 5; ++i)
        targets.push_back(counting(gpu, 10 * i, i % 2 == 0 ? 64 : 1 << 18).address);
    const Buffer table = gpu.buffer(40, Place::Device, "table");
    const Buffer halves =
        gpu.bufferWith(bytesIn(Words{highOf(targets[2]), 0, 0, lowOf(targets[2])}), Place::Host);
    std::vector<uint8_t> shifted(9);
    store(&shifted[1], targets[4]);
    const Buffer odd = gpu.bufferWith(shifted, Place::Host);
    const Gatherer gatherer(gpu);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdUpdateBuffer(commands, table.handle, 0, 12,
                                 std::array{lowOf(targets[0]), highOf(targets[0]), lowOf(targets[1])}.data());
        gpu.vk.vkCmdUpdateBuffer(commands, table.handle, 12, 4, std::array{highOf(targets[1])}.data());
        gpu.copy(commands, halves, table, {0, 20, 4});
        gpu.copy(commands, halves, table, {12, 16, 4});
        gpu.vk.vkCmdFillBuffer(commands, table.handle, 24, 4, lowOf(targets[3]));
        gpu.vk.vkCmdFillBuffer(commands, table.handle, 28, 4, highOf(targets[3]));
        gpu.copy(commands, odd, table, {1, 32, 8});
        gatherer.record(commands, table.address, result, 0, 5);
    });
    expect(gpu, result, {10, 20, 30, 40, 50});
});

const Program specialization("specialization", [] {
    Gpu gpu(withInt64());
    const Buffer result = resultBuffer(gpu, 3);
    const VkDeviceAddress first = counting(gpu, 100).address;
    const VkDeviceAddress second = counting(gpu, 200).address;
    const Words data{highOf(second), lowOf(first), highOf(first), lowOf(second), lowOf(first), highOf(first)};
    const std::array<VkSpecializationMapEntry, 4> entries{{{0, 4, 8}, {1, 12, 4}, {2, 0, 4}, {3, 16, 8}}};
    const VkSpecializationInfo constants{entries.size(), entries.data(), data.size() * 4, data.data()};
    VkPipeline pipeline = gpu.compute(specialized_comp, &constants);
    gpu.run([&](Commands commands) { gpu.dispatch(commands, pipeline, {result}); });
    expect(gpu, result, {100, 200, lowOf(first >> 4)});
});

/// A set of a storage buffer and a binding of that type, and its layout.
std::pair<VkDescriptorSet, VkDescriptorSetLayout> setWithUniform(Gpu& gpu, VkDescriptorType type) {
    VkDescriptorSetLayout setLayout =
        gpu.setLayoutWith(std::array{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, type}, 0, 16);
    const VkDescriptorPoolInlineUniformBlockCreateInfo blocks{
        structureType<VkDescriptorPoolInlineUniformBlockCreateInfo>, nullptr, 1};
    return {setInOwnPool(gpu, setLayout, {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1}, {type, 16}}, 0,
                         type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK ? &blocks : nullptr),
            setLayout};
}

/// Runs a shader with such a set, whose second binding `fill` writes.
void runWithUniform(Gpu& gpu, const Buffer& result, VkDescriptorType type, const Words& dynamicOffsets,
                    const std::function<void(VkWriteDescriptorSet)>& fill,
                    std::span<const uint32_t> code = uniform_comp) {
    const auto made = setWithUniform(gpu, type);
    VkDescriptorSet set = made.first;
    VkPipelineLayout layout = gpu.layoutWith(made.second);
    const VkDescriptorBufferInfo view{result.handle, 0, VK_WHOLE_SIZE};
    const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>, nullptr, set,  0, 0, 1,
                                     VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,   nullptr, &view};
    gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    fill({write.sType, nullptr, set, 1, 0, 1, type});
    VkPipeline pipeline = gpu.compute(code, nullptr, layout);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set,
                                       static_cast<uint32_t>(dynamicOffsets.size()), dynamicOffsets.data());
        gpu.dispatch(commands, pipeline);
    });
}

const Program uniforms("uniforms", [] {
    VkPhysicalDeviceInlineUniformBlockFeatures features{structureType<decltype(features)>, nullptr, VK_TRUE};
    Gpu gpu({.version = VK_API_VERSION_1_3, .moreFeatures = &features});
    const Buffer result = resultBuffer(gpu, 3);
    const auto blockFor = [&](uint64_t slot) {
        return std::array{slot, counting(gpu, 100 * static_cast<uint32_t>(slot + 1)).address};
    };
    for (const uint32_t slot : {0, 1}) {
        runWithUniform(gpu, result, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, {},
                       [&](VkWriteDescriptorSet write) {
                           const auto block = blockFor(slot);
                           // The second time, in two calls that cut the pointer.
                           for (uint32_t size = slot == 0 ? 16 : 12; write.dstArrayElement < 16;
                                write.dstArrayElement += std::exchange(size, 4)) {
                               const VkWriteDescriptorSetInlineUniformBlock data{
                                   structureType<VkWriteDescriptorSetInlineUniformBlock>, nullptr, size,
                                   &bytesOf(block)[write.dstArrayElement]};
                               write.pNext = &data;
                               write.descriptorCount = size;
                               gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
                           }
                       });
    }
    const Buffer ring = gpu.buffer(1024, Place::Host, "ring", VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT);
    store(ring.bytes + 768, blockFor(2));
    runWithUniform(gpu, result, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, {512},
                   [&](VkWriteDescriptorSet write) {
                       const VkDescriptorBufferInfo view{ring.handle, 256, 16};
                       write.pBufferInfo = &view;
                       gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
                   });
    expect(gpu, result, {100, 200, 300});
});

/// Does the write in another set, and copies that to where it was meant to go.
void writeByCopy(Gpu& gpu, VkWriteDescriptorSet write) {
    VkDescriptorSet target = std::exchange(write.dstSet, setWithUniform(gpu, write.descriptorType).first);
    const VkCopyDescriptorSet copy{
        structureType<VkCopyDescriptorSet>, nullptr, write.dstSet, 1, 0, target, 1, 0, write.descriptorCount};
    gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 1, &copy);
}

/// Runs 1.spv after a null descriptor was copied over a buffer that holds a pointer.
const Program copiedNull("copied-null", [] {
    VkPhysicalDeviceRobustness2FeaturesEXT features{.nullDescriptor = VK_TRUE};
    Needs needs = withInt64();
    needs.add(VK_EXT_ROBUSTNESS_2_EXTENSION_NAME, features);
    Gpu gpu(needs);
    const Buffer result = resultBuffer(gpu, 1);
    const VkDeviceAddress pointer = counting(gpu, 100).address;
    const Buffer table = gpu.bufferWith(bytesOf(pointer), Place::Host);
    const auto fill = [&](VkWriteDescriptorSet write) {
        VkDescriptorBufferInfo view{table.handle, 0, VK_WHOLE_SIZE};
        write.pBufferInfo = &view;
        gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
        view.buffer = VK_NULL_HANDLE;
        writeByCopy(gpu, write);
    };
    runWithUniform(gpu, result, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {}, fill, codeIn("1.spv"));
    expect(gpu, result, {7});
});

/// An inline uniform block is copied, and then the low half of its pointer is written again.
const Program copiedInline("copied-inline", [] {
    VkPhysicalDeviceInlineUniformBlockFeatures features{structureType<decltype(features)>, nullptr, VK_TRUE};
    Gpu gpu({.version = VK_API_VERSION_1_3, .moreFeatures = &features});
    const Buffer result = resultBuffer(gpu, 1);
    const std::array<uint64_t, 2> block{0, counting(gpu, 100, 4, Place::Host).address};
    runWithUniform(gpu, result, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, {}, [&](VkWriteDescriptorSet write) {
        VkWriteDescriptorSetInlineUniformBlock data{structureType<decltype(data)>, nullptr, 16, block.data()};
        write.pNext = &data;
        write.descriptorCount = data.dataSize;
        writeByCopy(gpu, write);
        const uint32_t low = lowOf(block[1] + 4);
        data.pData = &low;
        write.dstArrayElement = 8;
        write.descriptorCount = data.dataSize = 4;
        gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    });
    expect(gpu, result, {101});
});

/// Whole pages, so that on most drivers the end of one buffer is the start of another.
const Program onePastTheEnd("past-the-end", [] {
    constexpr uint32_t words = 1024;
    Gpu gpu(withInt64());
    const Buffer result = resultBuffer(gpu, 8);
    std::vector<Buffer> buffers;
    for (uint32_t i = 0; i < 4; ++i) buffers.push_back(counting(gpu, i, words, Place::Host));
    VkPipeline pipeline = gpu.compute(range_comp);
    Words expected;
    for (const Buffer& buffer : buffers) {
        gpu.run([&](Commands commands) {
            gpu.push(commands,
                     std::array<uint64_t, 4>{expected.size(), buffer.address, buffer.address + buffer.size,
                                             buffer.address + buffer.size});
            gpu.dispatch(commands, pipeline, {result});
        });
        expected.insert(expected.end(),
                        {std::accumulate(buffer.as().begin(), buffer.as().end(), 0U), buffer.as().back()});
    }
    expect(gpu, result, expected);
});

/// A table that holds nothing but the ends of buffers, where others may start.
const Program tableOfEnds("table-of-ends", [] {
    constexpr uint32_t count = 4;
    Gpu gpu(withInt64());
    const Buffer result = resultBuffer(gpu, count);
    std::vector<VkDeviceAddress> ends;
    Words expected;
    for (uint32_t i = 0; i < count; ++i) {
        const Buffer buffer = counting(gpu, i, 1024, Place::Host);
        ends.push_back(buffer.address + buffer.size);
        expected.push_back(buffer.as().back());
    }
    const Buffer table = gpu.bufferWith(bytesIn(ends), Place::Host);
    VkPipeline pipeline = gpu.compute(last_words_comp);
    gpu.run([&](Commands commands) {
        gpu.push(commands, table.address);
        gpu.dispatch(commands, pipeline, {result}, count);
    });
    expect(gpu, result, expected);
});

/// A shader makes pointers; the host reads one and writes it back elsewhere; another shader copies a table word
/// by word.
const Program madeOnDevice("device-made", [] {
    Gpu gpu(withInt64());
    const Buffer result = resultBuffer(gpu, 6);
    const Buffer made = gpu.buffer(32, Place::Host, "made");
    const Gatherer gatherer(gpu);
    VkPipeline maker = gpu.compute(make_pointers_comp);
    const VkDeviceAddress base = counting(gpu, 500).address;
    gpu.run([&](Commands commands) {
        gpu.push(commands, base);
        gpu.dispatch(commands, maker, {result, made}, 4);
    });
    gatherer.run(made.address, result, 0, 4);
    gatherer.run(gpu.bufferWith(bytesOf(made.as<VkDeviceAddress>()[3] + 4), Place::Host).address, result, 4);

    const Buffer original =
        gpu.bufferWith(bytesOf(base + 80), Place::Host, "", VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    const Buffer copied = gpu.buffer(8, Place::Device);
    VkPipeline copier = gpu.compute(copy_words_comp);
    gpu.run([&](Commands commands) { gpu.dispatch(commands, copier, {copied, original}, 2); });
    gatherer.run(copied.address, result, 5);
    expect(gpu, result, {500, 503, 506, 509, 510, 520});
});

/// A new buffer gets the address of a freed one. Its pointer is written again with no change to memory, or, in
/// a table on the device, not written again at all.
const Program reusedAddress("reuse", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 12);
    const Buffer onHost = gpu.buffer(8, Place::Host);
    const Buffer onDevice = gpu.buffer(8, Place::Device);
    const Buffer staging = gpu.buffer(8, Place::Host);
    const Gatherer gatherer(gpu);
    Words expected;
    uint32_t reuses = 0;
    for (uint32_t round = 0; round < 6; ++round) {
        const Buffer target = counting(gpu, round, 1024 >> (round % 2), Place::Host);
        if (std::exchange(onHost.as<VkDeviceAddress>()[0], target.address) == target.address) {
            ++reuses;
        } else {
            store(staging.bytes, target.address);
            gpu.run([&](Commands commands) { gpu.copy(commands, staging, onDevice, {0, 0, 8}); });
        }
        gatherer.run(onHost.address, result, 2 * round);
        gatherer.run(onDevice.address, result, 2 * round + 1);
        expected.insert(expected.end(), {round, round});
        gpu.free(target);
    }
    require(reuses != 0 || argument() != "surely", "an address is reused");
    expect(gpu, result, expected);
});

const Program atomics("atomics", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 3);
    const std::array pointers{counting(gpu, 100).address, counting(gpu, 0).address};
    VkPipeline pipeline = gpu.compute(atomics_comp);
    gpu.run([&](Commands commands) {
        gpu.push(commands, pointers);
        gpu.dispatch(commands, pipeline, {result});
    });
    expect(gpu, result, {105, 3, 9});
});

/// Reads past the end of a buffer, though still inside its memory.
const Program dangling("dangling", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    Buffer small = gpu.unboundBuffer(64);
    gpu.bind(small, gpu.allocate(4096, Place::Device), 0);
    gpu.name(VK_OBJECT_TYPE_BUFFER, raw(small.handle), "small");
    Gatherer(gpu).run(gpu.bufferWith(bytesOf(small.address + 72), Place::Host).address, result, 0);
});

}  // namespace
}  // namespace bda::programs
