// One read or write that a command makes, as plain data. Its handles may be real ones, or the ids of a trace.
#pragma once

#include <optional>
#include <variant>

#include "common/base/bytes.hpp"
#include "common/vulkan/texel_blocks.hpp"

namespace bda::state {

inline constexpr VkExtent3D everywhere{UINT32_MAX, UINT32_MAX, UINT32_MAX};

struct BufferRange {
    /// If it is null, `offset` is a device address.
    VkBuffer buffer = VK_NULL_HANDLE;
    uint64_t offset = 0;
    /// VK_WHOLE_SIZE reaches to the end of the buffer.
    uint64_t size = VK_WHOLE_SIZE;

    [[nodiscard]] bool isNull() const { return buffer == VK_NULL_HANDLE && offset == 0; }
    [[nodiscard]] BufferRange part(uint64_t start, uint64_t length) const {
        return {buffer, offset + start, length};
    }
};

struct Subresources {
    VkImage image = VK_NULL_HANDLE;
    VkImageSubresourceRange range{};
    /// Of the area within each.
    VkExtent3D extent = everywhere;
};

struct Queries {
    VkQueryPool pool = VK_NULL_HANDLE;
    uint32_t first = 0;
    uint32_t count = 1;
    /// In a render pass with multiview, it stands for one query for each view.
    bool perView = false;
};

/// Memory that a command uses without naming it.
enum class Unnamed : uint8_t { Attachments, AddressedBuffers, Anything };

/// A Resolver turns views, acceleration structures and attachments into buffer ranges and subresources.
using Region =
    std::variant<BufferRange, Subresources, VkImageView, VkAccelerationStructureKHR, Queries, VkEvent, Unnamed>;

/// For two ranges of one buffer, or subresources of one image.
inline bool overlap(const Region& left, const Region& right) {
    const auto meet = [](uint64_t first, uint64_t count, uint64_t otherFirst, uint64_t otherCount) {
        return first <= otherFirst ? otherFirst - first < count : first - otherFirst < otherCount;
    };
    if (const auto* bytes = std::get_if<BufferRange>(&left))
        return meet(bytes->offset, bytes->size, std::get<BufferRange>(right).offset,
                    std::get<BufferRange>(right).size);
    const VkImageSubresourceRange& one = std::get<Subresources>(left).range;
    const VkImageSubresourceRange& other = std::get<Subresources>(right).range;
    return (one.aspectMask & other.aspectMask) != 0 &&
           meet(one.baseMipLevel, one.levelCount, other.baseMipLevel, other.levelCount) &&
           meet(one.baseArrayLayer, one.layerCount, other.baseArrayLayer, other.layerCount);
}

/// What reads a region, or where the contents that it gets come from, if no more is known of them.
enum class Use : uint8_t {
    Transfer,
    Texels,  // a buffer that is copied to an image
    Shader,
    Vertices,
    Indices,
    Arguments,  // of an indirect command, or of conditional rendering
    Feedback,
    Load,  // of an attachment
    Store,
    AccelerationStructure,  // the driver's own bytes, also when they are serialised
    Scratch,
    HostStage,  // a wait for an event that the host may set
};

struct FillWord {
    uint32_t word;
};

/// The texels of an image, copied to a buffer.
struct CopiedTexels {
    Subresources image;
    /// Empty if their format is not known.
    std::optional<TexelRows> rows;
};

struct QueryResults {
    Queries queries;
    uint64_t stride;
    VkQueryResultFlags flags;
    /// Whether they count primitives, and so are the same in each run. Only a Resolver can tell.
    bool repeatable = false;
};

struct BuildInput {
    enum class Holds : uint8_t { Geometry, Instances, InstancePointers };

    /// Which of the command's builds reads it.
    uint32_t build;
    Holds holds;
};

/// The commands of an indirect copy.
struct CopyList {
    uint32_t count;
    uint64_t stride;
    bool toImage;
};

struct Barrier {
    VkImageLayout oldLayout;
    VkImageLayout newLayout;
    uint32_t oldFamily = VK_QUEUE_FAMILY_IGNORED;
    uint32_t newFamily = VK_QUEUE_FAMILY_IGNORED;
};

/// A BufferRange or Subresources is the source of a copy. Bytes lie in the command's arguments. An acceleration
/// structure is what a query asks about.
using Source = std::variant<Use, FillWord, Bytes, BufferRange, Subresources, CopiedTexels, QueryResults,
                            BuildInput, CopyList, Barrier, VkAccelerationStructureKHR>;

struct Access {
    enum class Kind : uint8_t {
        Read,
        Write,  // all of the region. It sets an event, and makes queries available.
        MayWrite,
        Discard,
        Reset,  // of an event or of queries
        Wait,
        // These have a Barrier. A transfer of ownership may change the layout too, and is a Release until a
        // Resolver has seen on which queue it runs.
        Transition,
        Release,
        Acquire,
    };

    Region where;
    Kind kind{};
    Source from = Use::Transfer;

    [[nodiscard]] bool writes() const { return kind == Kind::Write || kind == Kind::MayWrite; }
    /// Each is null unless it is of that type.
    template <class T>
    [[nodiscard]] const T* region() const {
        return std::get_if<T>(&where);
    }
    template <class T>
    [[nodiscard]] const T* source() const {
        return std::get_if<T>(&from);
    }
    [[nodiscard]] bool is(Use use) const { return source<Use>() != nullptr && *source<Use>() == use; }
};

}  // namespace bda::state
