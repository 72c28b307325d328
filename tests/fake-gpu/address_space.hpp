// The fake GPU's memory: ranges of one in-memory file, mapped where it chooses and imported into lavapipe.
#pragma once

#include "common/base/range_set.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {

/// The offset of new pages in the file. Like real memory they do not start as zeroes.
uint64_t takePages(uint64_t size);
void returnPages(uint64_t offset, uint64_t size);
/// Puts pages of the file in place of what is mapped at `address`.
void remapPages(uint64_t address, uint64_t offset, uint64_t size);

class View {
public:
    /// `address` is as the program sees it, or 0 for any. Check the result: the address may be taken.
    View(VkDevice device, uint64_t fileOffset, uint64_t size, uint64_t address);
    View(const View&) = delete;
    View& operator=(const View&) = delete;
    ~View();

    explicit operator bool() const { return memory != VK_NULL_HANDLE; }
    [[nodiscard]] uint64_t address() const { return raw(pages) + addressBias(); }

    uint8_t* pages = nullptr;
    VkDeviceMemory memory = VK_NULL_HANDLE;

private:
    VkDevice device_;
    uint64_t size_;
};

/// Tokens that are no addresses, differ by kind, and tell when they have been mixed up.
enum class TokenKind : uint8_t { Memory = 0x5b, Buffer = 0xa7, Group = 0x31, Descriptor = 0xc3 };
uint64_t scramble(uint64_t value, TokenKind kind);
uint64_t unscramble(uint64_t token, TokenKind kind);

}  // namespace bda::fake
