#include "tests/fake-gpu/address_space.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <random>

#include "common/base/file.hpp"
#include "common/vulkan/host_pages.hpp"

namespace bda::fake {
namespace {

constexpr uint64_t page = 4096;
constexpr uint64_t tokenKey = 0x9e3779b97f4a7c15;

const FileDescriptor& file() {
    static const FileDescriptor one = memoryFile("fake GPU", uint64_t{1} << 42);
    return one;
}

uint8_t* mapAt(uint64_t address, uint64_t offset, uint64_t size, int flags) {
    void* pages = mmap(std::bit_cast<void*>(address), size, PROT_READ | PROT_WRITE, MAP_SHARED | flags,
                       file().get(), static_cast<off_t>(offset));
    return pages != MAP_FAILED ? static_cast<uint8_t*>(pages) : nullptr;
}

/// Like a real driver it packs its allocations and reuses what was freed, from a start that differs in each
/// run.
uint64_t firstAddress() {
    static const uint64_t first = [] {
        if (driver().switches.has("first")) return driver().switches.number("first");
        const uint64_t random = driver().switches.has("bottom") ? 0 : std::random_device()();
        return driver().switches.has("low")
                   ? 0x0d2a0000 + random % 4096 * 16 * page
                   : (uint64_t{0x2000} << 32) + random % 65536 * (uint64_t{1} << 28) - 2 * page;
    }();
    return first;
}

std::map<uint64_t, uint64_t> taken;  // from address to end

}  // namespace

uint64_t addressBias() {
    return driver().switches.has("high") ? 0xffff800000000000 : 0;
}

uint64_t takePages(uint64_t size) {
    static uint64_t used = 0;
    const std::vector<uint8_t> leftovers(std::min<uint64_t>(size, 1 << 16), 0xa5);
    require(pwrite(file().get(), leftovers.data(), leftovers.size(), static_cast<off_t>(used)) > 0,
            "there is memory left");
    return std::exchange(used, used + alignUp(size, page));
}

void returnPages(uint64_t offset, uint64_t size) {
    fallocate(file().get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(offset),
              static_cast<off_t>(alignUp(size, page)));
}

void remapPages(uint64_t address, uint64_t offset, uint64_t size) {
    require(mapAt(address, offset, size, MAP_FIXED) != nullptr, "sparse pages can be mapped");
}

View::View(VkDevice device, uint64_t fileOffset, uint64_t size, uint64_t address)
    : device_(device), size_(alignUp(size, page)) {
    if (address != 0) pages = mapAt(address - addressBias(), fileOffset, size_, MAP_FIXED_NOREPLACE);
    for (uint64_t next = firstAddress(); address == 0 && pages == nullptr; next += size_) {
        for (auto other = taken.lower_bound(next); other != taken.end() && other->first < next + size_; ++other)
            next = other->second;
        pages = mapAt(next, fileOffset, size_, MAP_FIXED_NOREPLACE);
    }
    if (pages == nullptr) return;
    taken[raw(pages)] = raw(pages) + size_;
    const VkImportMemoryHostPointerInfoEXT import{structureType<VkImportMemoryHostPointerInfoEXT>, nullptr,
                                                  hostPages, pages};
    const VkMemoryAllocateInfo info{structureType<VkMemoryAllocateInfo>, &import, size_, 0};
    require(driver().next.vkAllocateMemory(device, &info, nullptr, &memory) == VK_SUCCESS,
            "lavapipe imports host pages");
}

View::~View() {
    if (pages == nullptr) return;
    driver().next.vkFreeMemory(device_, memory, nullptr);
    munmap(pages, size_);
    taken.erase(raw(pages));
}

uint64_t scramble(uint64_t value, TokenKind kind) {
    return std::rotl(value | static_cast<uint8_t>(kind), 23) ^ tokenKey;
}

uint64_t unscramble(uint64_t token, TokenKind kind) {
    const uint64_t value = std::rotr(token ^ tokenKey, 23);
    require((value & 0xff) == static_cast<uint8_t>(kind),
            "an opaque address comes from an object of the same kind");
    return value & ~uint64_t{0xff};
}

}  // namespace bda::fake
