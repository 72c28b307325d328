// The host-visible memory that a batch may write, and the events and queries by which the program can observe
// its progress. In doubt a byte is included: one that is left out would never be read back.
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

/// Classes of memory that work may write although no command names the resource.
enum class ImplicitTarget : uint8_t {
    Images,     // linear images that can be drawn or stored to, and whatever shares bytes with an optimal image
    Sparse,     // what lies behind sparse resources
    Addressed,  // buffers that have an address
    Described,  // the parts of those for which vkGetDescriptorEXT has made a storage descriptor
    Anything,   // resources whose usage allows a write
};
inline constexpr std::array allImplicitTargets{ImplicitTarget::Images, ImplicitTarget::Sparse,
                                               ImplicitTarget::Addressed, ImplicitTarget::Described,
                                               ImplicitTarget::Anything};

/// The range of an allocation that backs a part of a resource.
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
    DriverData,  // any of the bytes, with what only the driver understands
    Results,     // query results, with gaps
    WideResult,  // 64-bit values among those
};

struct Write {
    Target target;
    Store store{};

    bool operator==(const Write&) const = default;
};

/// The device sets or resets an event, or makes the queries of a pool available or resets them.
struct StatusChange {
    VkObjectType type{};
    uint64_t handle = 0;
    bool isSet = false;  // set or available, as against reset

    auto operator<=>(const StatusChange&) const = default;
};

/// Byte ranges, by allocation.
using Places = std::map<ObjectId, RangeSet>;

class HashPass;

struct WriteSet {
    /// The writes to one allocation.
    struct Part {
        RangeSet certain;
        /// The part of `certain` that the host cannot be using, since it has only just observed that the work
        /// finished.
        RangeSet settled;
        RangeSet possible;
        RangeSet results;
        /// The 64-bit query results that no later copy or fill overwrites.
        RangeSet wideResults;
        /// Words of which the device may write some bytes and leave others.
        RangeSet bytewise;
        /// The part of `possible` that gets Store::DriverData.
        RangeSet driverData;

        void add(const Part& later);
    };

    /// Each add() takes writes that execute after those already in the set.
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
    /// Destinations given as device addresses. Each counts as written up to the end of its buffer.
    std::vector<VkDeviceAddress> addresses;
    /// Each expires when its command buffer is begun again or freed, which proves that it has finished
    /// executing.
    std::vector<std::weak_ptr<const void>> recordings;

    // add() leaves the rest alone.
    /// Of one batch: what runs at its end to find the pages that have changed.
    std::shared_ptr<HashPass> hashPass;
    /// Of a sum: the batches in it.
    std::vector<std::shared_ptr<const WriteSet>> batches;
    /// Of a sum: the program may know of writes by a batch that has not ended, as through an event.
    bool seenMidway = false;
};

}  // namespace bda::capture
