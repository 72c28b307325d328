// Data that looks like pointers, and pointers that do not.
#include "tests/programs/program.hpp"

#include "generated/shaders/decoys_comp.h"
#include "generated/shaders/graph_comp.h"
#include "generated/shaders/hidden_comp.h"
#include "generated/shaders/unseen_comp.h"

namespace bda::programs {
namespace {

void append(Words& words, uint64_t value) {
    words.insert(words.end(), {static_cast<uint32_t>(value), static_cast<uint32_t>(value >> 32)});
}

const Program decoys("decoys", [] {
    Gpu gpu(withInt64());
    const Buffer result = resultBuffer(gpu, 16);
    const VkDeviceAddress live = counting(gpu, 40).address;
    const std::vector<uint64_t> entries{live, live + 4, live + 8, live + 12, live + 16, live + 20};
    Words expected;
    for (size_t i = 0; i < 2; ++i) {
        append(expected, entries[3 * i] * 3 + 41 + 3 * i);
        append(expected, entries[3 * i + 2] + 1);
        append(expected, live ^ 0x55);
    }
    append(expected, live);
    append(expected, live);

    const Buffer table = gpu.bufferWith(bytesIn(entries), Place::Device, "entries");
    const Buffer indices = gpu.bufferWith(bytesOf(live), Place::Device, "indices",
                                          VK_BUFFER_USAGE_INDEX_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    const Buffer texels = gpu.bufferWith(bytesOf(live), Place::Host, "texels");
    const Image image = gpu.image(VK_FORMAT_R32_UINT, {2, 1},
                                  VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    VkPipeline pipeline = gpu.compute(decoys_comp);
    gpu.run([&](Commands commands) {
        gpu.push(commands, live);
        gpu.dispatch(commands, pipeline, {result, table}, 2);
        gpu.copy(commands, indices, result, {0, 48, 8});
        VkBufferImageCopy both{0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {2, 1, 1}};
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdCopyBufferToImage(commands, texels.handle, image.handle, VK_IMAGE_LAYOUT_GENERAL, 1, &both);
        gpu.barrier(commands);
        both.bufferOffset = 56;
        gpu.vk.vkCmdCopyImageToBuffer(commands, image.handle, VK_IMAGE_LAYOUT_GENERAL, result.handle, 1, &both);
        gpu.barrier(commands);
    });
    expect(gpu, result, expected);
});

/// Tagged, XORed, split over two arrays, and shifted.
const Program hidden("hidden", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 4);
    const VkDeviceAddress base = counting(gpu, 60).address;
    Words encoded;
    append(encoded, (base & ~(uint64_t{0xff} << 56)) | uint64_t{0x42} << 56);
    append(encoded, (base + 4) ^ 0x5a5a5a5a5a5a5a5a);
    encoded.insert(encoded.end(),
                   {0, static_cast<uint32_t>(base + 8), 0, static_cast<uint32_t>((base + 8) >> 32)});
    append(encoded, (base + 12) >> 2);
    const Buffer input = gpu.bufferWith(bytesIn(encoded), Place::Device);
    VkPipeline pipeline = gpu.compute(hidden_comp);
    gpu.run([&](Commands commands) { gpu.dispatch(commands, pipeline, {result, input}); });
    expect(gpu, result, {60, 61, 62, 63});
});

/// A pointer is stored plainly and XORed. The shader uses the second only if they agree, so missing it gives a
/// wrong result and no crash.
const Program unseen("unseen", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer first = counting(gpu, 1);
    const Buffer input =
        gpu.bufferWith(bytesOf(std::array{first.address, first.address ^ 0x5a5a5a5a5a5a5a5a}), Place::Device);
    VkPipeline pipeline = gpu.compute(unseen_comp);
    gpu.run([&](Commands commands) { gpu.dispatch(commands, pipeline, {result, input}); });
    expect(gpu, result, {1});
});

/// A random graph among decoys, stored and rewritten in random ways. The argument is the seed.
class Graph {
public:
    explicit Graph(uint32_t seed) : random_(seed) {
        for (size_t i = 0, count = 3 + below(8); i < count; ++i) {
            const Buffer& buffer = buffers_.emplace_back(
                gpu_.buffer(4 * (16 + below(3000)), below(2) == 0 ? Place::Host : Place::Device));
            for (VkDeviceSize offset = 4 * below(8); offset + nodeSize <= buffer.size;
                 offset += nodeSize + 4 * below(300))
                nodes_.push_back({i, offset});
        }
    }

    void run() {
        const Buffer result = resultBuffer(gpu_, size_t{rounds} * walks);
        const size_t special = below(nodes_.size());
        const VkDeviceAddress specialRoot = addressOf(special);
        const std::array<VkSpecializationMapEntry, 2> entries{{{0, 0, 4}, {1, 4, 4}}};
        const VkSpecializationInfo constants{2, entries.data(), 8, &specialRoot};
        VkPipeline pipeline = gpu_.compute(graph_comp, &constants);
        Words expected;
        for (uint32_t round = 0; round < rounds; ++round) {
            for (Node& node : nodes_) {
                if (round == 0 || below(3) == 0) rewrite(node);
            }
            const std::array starts{below(nodes_.size()), below(nodes_.size()), special};
            const uint64_t rootDecoy = decoy();
            const Buffer roots = gpu_.bufferWith(bytesOf(std::array{rootDecoy, addressOf(starts[1])}),
                                                 below(2) == 0 ? Place::Host : Place::Device);
            gpu_.run([&](Commands commands) {
                gpu_.push(commands, addressOf(starts[0]));
                gpu_.push(commands, round * walks, 8);
                gpu_.dispatch(commands, pipeline, {result, roots}, walks);
            });
            for (uint32_t walk = 0; walk < walks; ++walk)
                expected.push_back(walkFrom(starts[walk % 3], walk, rootDecoy));
        }
        expect(gpu_, result, expected);
    }

private:
    static constexpr uint32_t rounds = 3;
    static constexpr uint32_t walks = 48;
    static constexpr VkDeviceSize nodeSize = 28;

    struct Node {
        size_t buffer;
        VkDeviceSize offset;
        std::array<size_t, 2> next{};
        uint64_t decoy = 0;
        uint32_t value = 0;
    };

    size_t below(size_t limit) { return random_() % limit; }
    [[nodiscard]] VkDeviceAddress addressOf(size_t node) const {
        return buffers_[nodes_[node].buffer].address + nodes_[node].offset;
    }
    uint64_t decoy() { return below(4) == 0 ? random_() : addressOf(below(nodes_.size())); }

    void rewrite(Node& node) {
        node.next = {below(nodes_.size()), below(nodes_.size())};
        node.decoy = decoy();
        node.value = static_cast<uint32_t>(below(2) == 0 ? random_() : 0);
        Words words;
        append(words, addressOf(node.next[0]));
        append(words, node.decoy);
        words.push_back(node.value);
        append(words, addressOf(node.next[1]));
        const size_t cut = below(3) == 0 ? 4 * (1 + below(6)) : nodeSize;
        write(buffers_[node.buffer], node.offset, bytesIn(words).first(cut));
        if (cut != nodeSize) write(buffers_[node.buffer], node.offset + cut, bytesIn(words).subspan(cut));
    }

    void write(const Buffer& target, VkDeviceSize offset, Bytes bytes) {
        const size_t way = below(3);
        if (target.bytes != nullptr) {
            std::ranges::copy(bytes, target.bytes + offset);
            if (way == 0) gpu_.run([](Commands) {});
        } else if (way == 0) {
            gpu_.run([&](Commands commands) {
                gpu_.vk.vkCmdUpdateBuffer(commands, target.handle, offset, bytes.size(), bytes.data());
            });
        } else {
            // One staging buffer for all, and sometimes a second hop on the device.
            const VkDeviceSize at = 4 * below(8);
            std::ranges::copy(bytes, staging_.bytes + at);
            gpu_.run([&](Commands commands) {
                if (way == 2) gpu_.copy(commands, staging_, hop_, {at, at, bytes.size()});
                gpu_.copy(commands, way == 2 ? hop_ : staging_, target, {at, offset, bytes.size()});
            });
        }
    }

    [[nodiscard]] uint32_t walkFrom(size_t at, uint32_t walk, uint64_t rootDecoy) const {
        auto sum = static_cast<uint32_t>(rootDecoy * 7 + (rootDecoy >> 32) * 3);
        for (uint32_t step = 0, turns = walk * 2654435761U; step < 24; ++step, turns >>= 1) {
            const Node& node = nodes_[at];
            sum = sum * 31 + node.value + static_cast<uint32_t>(node.decoy * 5 + (node.decoy >> 32 ^ step));
            at = node.next[turns & 1];
        }
        return sum;
    }

    Gpu gpu_;
    std::mt19937 random_;
    std::vector<Buffer> buffers_;
    std::vector<Node> nodes_;
    Buffer staging_ = gpu_.buffer(64, Place::Host, "staging", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    Buffer hop_ = gpu_.buffer(64, Place::Device, "hop");
};

const Program randomGraph("graph", [] { Graph(static_cast<uint32_t>(std::stoul(argument()))).run(); });

}  // namespace
}  // namespace bda::programs
