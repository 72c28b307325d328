// What a batch of work may write in memory that the host can see, and what the program can poll to learn how
// far it has come. It errs towards too much: a byte that it leaves out would never reach the program.
#pragma once

#include <array>
#include <bitset>
#include <map>
#include <memory>
#include <vector>

#include "common/base/range_set.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::capture {

/// Memory that work may write without naming it.
enum class ImplicitTarget : uint8_t {
    Images,     // linear images that can be drawn or stored to, and whatever shares bytes with an optimal image
    Sparse,     // what lies behind sparse resources
    Addressed,  // buffers that have an address
    Anything,   // resources whose usage allows a write
};
inline constexpr std::array allImplicitTargets{ImplicitTarget::Images, ImplicitTarget::Sparse,
                                               ImplicitTarget::Addressed, ImplicitTarget::Anything};

/// The bytes behind a part of a resource.
struct Target {
    ObjectId memory{};  // null if the host cannot see them, or if the resource is sparse
    Range bytes;
    bool sparse = false;

    [[nodiscard]] bool matters() const { return memory != ObjectId::Null || sparse; }
    /// `size` may be VK_WHOLE_SIZE.
    [[nodiscard]] Target part(uint64_t offset, uint64_t size) const {
        const uint64_t begin = bytes.begin + std::min(offset, bytes.size());
        return {memory, {begin, begin + std::min(size, bytes.end - begin)}, sparse};
    }
    bool operator==(const Target&) const = default;
};

enum class Store : uint8_t {
    All,         // every byte, as a copy or fill does
    SomeWords,   // any of the 4-byte words, each whole
    SomeBytes,   // any of the bytes
    Results,     // query results, with gaps
    WideResult,  // 64-bit values among those
};

struct Write {
    Target target;
    Store store{};

    bool operator==(const Write&) const = default;
};

/// What the device does to an event or to the queries of a pool.
struct StatusChange {
    VkObjectType type{};
    uint64_t handle = 0;
    bool isSet = false;  // set or available, as against reset

    auto operator<=>(const StatusChange&) const = default;
};

struct WriteSet {
    /// Of one allocation.
    struct Part {
        RangeSet certain;
        /// The part of that which the host cannot be using: it has only now been able to learn of the work,
        /// which is over.
        RangeSet settled;
        RangeSet possible;
        RangeSet results;
        /// The 64-bit values among them that no later copy or fill overwrites.
        RangeSet wideResults;
        /// Words of which the device may write some bytes and leave others.
        RangeSet bytewise;

        void add(const Part& later);
    };

    /// Each adds what runs later, in its order.
    void add(std::vector<Write> writes);
    void add(ImplicitTarget target, Store store);
    void add(const WriteSet& later);
    [[nodiscard]] bool has(ImplicitTarget target) const {
        return implicitTargets.test(static_cast<size_t>(target));
    }

    std::map<ObjectId, Part> parts;
    std::bitset<allImplicitTargets.size()> implicitTargets;
    bool implicitBytewise = false;
    /// With the numbers of the queries; an event counts as number 0.
    std::map<StatusChange, RangeSet> statusChanges;
    /// Each is written from there to the end of its buffer.
    std::vector<VkDeviceAddress> addresses;
    /// Each ends when its command buffer is begun again or freed, which the program may do only once that has
    /// run.
    std::vector<std::weak_ptr<const void>> recordings;
};

}  // namespace bda::capture
