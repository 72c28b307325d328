// What one dispatch of fixup.comp does. Exported programs carry this file too.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>

namespace bda::replay {

struct FixupJob {
    enum class Kind : uint32_t {
        /// Copies `count` elements of `stride` bytes, and looks up the addresses at `fields` in `table`.
        Elements,
        /// The same, where the source is an array of pointers to the elements.
        ElementPointers,
        /// Copies binding tables. `table` has `count` pairs of a captured and a replay handle.
        BindingTables,
    };

    VkDeviceAddress source = 0;
    VkDeviceAddress target = 0;
    VkDeviceAddress buffers = 0;  // the table for pointers in the source, if those are still captured ones
    VkDeviceAddress table = 0;
    VkDeviceAddress countAt = 0;  // of a word that may lower the count
    Kind kind = Kind::Elements;
    uint32_t count = 0;
    uint32_t stride = 0;
    uint32_t fieldCount = 0;
    uint32_t capturedWords = 0;
    uint32_t replayWords = 0;
    std::array<uint32_t, 48> fields{};
};

}  // namespace bda::replay
