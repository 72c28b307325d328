// Compares contents with the hashes in checks.txt, which are XXH3 with 64 bits.
#include <algorithm>
#include <cstdio>
#include <fstream>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "internal.hpp"

namespace repro {
namespace {

struct HashedBlock {
    uint64_t offset;
    uint64_t size;
    uint64_t hash;
};

struct Tally {
    uint64_t agreed = 0;
    uint64_t differed = 0;
    uint64_t unjudged = 0;
} tally;

/// Each line has the number of a check, and the offset, size and hash of a block.
const std::vector<HashedBlock>& blocksOf(int number) {
    static const auto all = [] {
        std::map<int, std::vector<HashedBlock>> blocks;
        std::ifstream in(pathOf("checks.txt"));
        HashedBlock block{};
        for (int check = 0; in >> std::dec >> check >> block.offset >> block.size >> std::hex >> block.hash;)
            blocks[check].push_back(block);
        return blocks;
    }();
    const auto found = all.find(number);
    if (found == all.end()) fail(Exit::Usage, pathOf("checks.txt") + " lacks check " + std::to_string(number));
    return found->second;
}

/// Gives the addresses in some bytes their captured values. Returns the offsets of those that may have had
/// several.
std::vector<uint64_t> restoreAddresses(Device& device, std::vector<uint8_t>& bytes) {
    std::vector<uint64_t> unsure;
    for (size_t at = 0; at + sizeof(VkDeviceAddress) <= bytes.size(); at += 4) {
        VkDeviceAddress value = 0;
        std::memcpy(&value, &bytes[at], sizeof value);
        const std::vector<VkDeviceAddress> captured =
            value != 0 ? capturedFor(device, value) : std::vector<VkDeviceAddress>();
        if (captured.empty()) continue;
        if (captured.size() > 1) unsure.push_back(at);
        std::memcpy(&bytes[at], &captured.back(), sizeof value);
        at += 4;
    }
    return unsure;
}

/// `bytes` begin at `first`. `device` is null where no address can be.
void compare(const char* what, int number, const std::vector<uint8_t>& bytes, uint64_t first, Device* device) {
    std::vector<uint8_t> restored;
    std::vector<uint64_t> unsure;
    for (const auto& [offset, size, hash] : blocksOf(number)) {
        const uint64_t at = offset - first;
        if (at > bytes.size() || size > bytes.size() - at)
            fail(Exit::Usage, "check " + std::to_string(number) + " does not fit " + what);
        if (XXH3_64bits(&bytes[at], size) == hash) continue;
        if (device != nullptr && restored.empty()) unsure = restoreAddresses(*device, restored = bytes);
        if (device != nullptr && XXH3_64bits(&restored[at], size) == hash) continue;
        const auto near = std::ranges::lower_bound(unsure, at - std::min<uint64_t>(at, 4));
        if (near != unsure.end() && *near < at + size) {
            ++tally.unjudged;
            continue;
        }
        std::printf("repro: %s differs in bytes %s-%s (check %d)\n", what, std::to_string(offset).c_str(),
                    std::to_string(offset + size - 1).c_str(), number);
        ++tally.differed;
        settings().hasDiffered = true;
        return;
    }
    ++tally.agreed;
}

/// Of the `size` bytes from `start` on in that memory.
void compareMemory(const char* what, int number, Memory* memory, uint64_t start, uint64_t size) {
    Device& device = deviceOf(memory);
    check(vkDeviceWaitIdle(device.handle));
    device.run([](VkCommandBuffer) {});
    // With the halves of the addresses that reach over its ends.
    const std::vector<HashedBlock>& blocks = blocksOf(number);
    const uint64_t first = (blocks.front().offset - std::min<uint64_t>(blocks.front().offset, 8)) / 4 * 4;
    const uint64_t end = std::min(blocks.back().offset + blocks.back().size + 8, size);
    compare(what, number, read(memory, start + first, end - first), first,
            device.usesAddresses ? &device : nullptr);
}

}  // namespace

void expect(const char* what, Memory* memory, VkDeviceSize size, int number) {
    compareMemory(what, number, memory, 0, size);
}

void expect(const char* what, VkBuffer buffer, int number) {
    const Resource& resource = Resource::of(buffer);
    compareMemory(what, number, resource.memory, resource.offset, resource.size);
}

void expect(const char* what, VkImage image, ImagePart part, VkDeviceSize size, int number,
            const char* readerOfSamples) {
    check(vkDeviceWaitIdle(Resource::of(image).device->handle));
    const std::vector<uint8_t> bytes = readerOfSamples != nullptr
                                           ? readSamples(image, part, readerOfSamples, size, true)
                                           : read(image, part, size);
    compare(what, number, bytes, 0, nullptr);
}

void reportChecks() {
    if (tally.agreed + tally.differed == 0) return;
    std::printf("repro: %s of %s checks agree\n", std::to_string(tally.agreed).c_str(),
                std::to_string(tally.agreed + tally.differed).c_str());
    if (tally.unjudged != 0)
        std::printf(
            "repro: %s blocks were not judged, since they hold addresses that several buffers have had\n",
            std::to_string(tally.unjudged).c_str());
}

}  // namespace repro
