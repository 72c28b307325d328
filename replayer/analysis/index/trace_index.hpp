// The index of a trace: its devices, allocations and resources, gathered without a GPU. Replay uses it to look
// ahead: it must know where a buffer will be bound before it allocates the memory.
#pragma once

#include <deque>
#include <map>
#include <set>
#include <unordered_map>

#include "common/checks/checks.hpp"
#include "common/state/submissions.hpp"
#include "common/vulkan/named_images.hpp"
#include "format/container/trace_reader.hpp"
#include "replayer/analysis/index/driver_data.hpp"

namespace bda::replay {

/// Lifetimes are ranges of call numbers, and end here if the object outlives the trace.
inline constexpr uint64_t neverEnds = UINT64_MAX;

struct SubresourceFacts {
    VkImageSubresource which;
    VkSubresourceLayout layout;
};

struct AllocationFacts;

/// A buffer or an image.
struct ResourceFacts {
    /// What resources that are made alike have in common. A program may make millions, of a few kinds.
    struct Kind {
        /// Its output is the id of the first such resource.
        StoredCall creation;
        uint64_t alignment = 0;
        uint64_t planes = 0;  // for a disjoint image: its planeFingerprint(), if the trace has that
    };
    struct Rare {
        RangeSet dropped;                       // the bytes that --touched has left out
        std::vector<SubresourceFacts> layouts;  // those that the program asked for
    };

    ObjectId id{};
    const Kind* kind = nullptr;
    bool isImage = false;
    bool linear = true;      // its bytes mean the same on every device
    bool piecewise = false;  // sparse or disjoint: it is not bound at a single offset
    uint64_t usage = 0;
    uint64_t length = 0;  // a buffer's size, or an image's memory
    OpaqueToken token{};
    CapturedAddress address{};
    const AllocationFacts* allocation = nullptr;
    uint64_t offset = 0;
    Range life{0, neverEnds};  // from its bind, until it is destroyed or its memory is freed
    std::unique_ptr<Rare> rareIfAny;

    [[nodiscard]] const Rare& rare() const {
        static const Rare none;
        return rareIfAny ? *rareIfAny : none;
    }
    Rare& editRare() { return *(rareIfAny ? rareIfAny : rareIfAny = std::make_unique<Rare>()); }
    [[nodiscard]] bool hasAddress() const { return raw(address) != 0; }
    [[nodiscard]] Range addresses() const { return {raw(address), raw(address) + length}; }
    /// The call that made its allocation, or the resource itself if it has no single one.
    [[nodiscard]] uint64_t memoryMadeAt() const;
    [[nodiscard]] Range bytes() const { return {offset, offset + length}; }
    /// The buffer's byte range for an offset and a size, which may be VK_WHOLE_SIZE.
    [[nodiscard]] Range part(uint64_t first, uint64_t size) const {
        first = std::min(first, length);
        return {first, first + std::min(size, length - first)};
    }
};

/// Every address that one of them has, with those one past their ends.
RangeSet addressesOf(std::span<const ResourceFacts* const> resources);

struct AllocationFacts {
    ObjectId id{};
    uint64_t size = 0;
    uint32_t type = 0;
    OpaqueToken token{};
    fb::Tracker tracker{};
    bool usedByHost = false;  // it has memory records, or checks of what the host could read
    bool imported = false;    // from the program's own pages
    /// The pages with memory records of unknown origin, and the submits that may have written them.
    RangeSet unknownBytes;
    RangeSet unknownSubmits;
    bool backsPieces = false;  // it is bound to a piecewise resource
    ObjectId dedicatedTo{};
    Range life{0, neverEnds};
    std::vector<ResourceFacts*> resources;

    [[nodiscard]] bool holdsAddresses() const {
        return std::ranges::any_of(resources, &ResourceFacts::hasAddress);
    }
};

inline uint64_t ResourceFacts::memoryMadeAt() const {
    return (allocation != nullptr ? allocation->life : life).begin;
}

/// Reports a write outside the allocation as damage.
inline void checkWithin(const AllocationFacts& allocation, Range range) {
    if (range.end > allocation.size) failDamaged("a memory write lies outside its allocation");
}

struct DeviceFacts {
    DeviceFacts(ObjectId deviceId, Verified<fb::Event> description, StoredCall call)
        : id(deviceId), event(std::move(description)), creation(std::move(call)) {}

    [[nodiscard]] const fb::Device& gpu() const { return *event->body_as_Device(); }
    [[nodiscard]] bool usesAddresses() const { return !addressed.empty(); }

    ObjectId id;
    Verified<fb::Event> event;
    StoredCall creation;
    uint32_t apiVersion = 0;    // the lower of the program's and the device's
    bool extAddresses = false;  // it enabled VK_EXT_buffer_device_address
    bool imagelessFramebuffers = false;
    std::vector<const AllocationFacts*> allocations;
    std::vector<const ResourceFacts*> piecewise;
    std::vector<const ResourceFacts*> addressed;
    DriverDataFacts driverData;
};

/// The instances of a trace, taken together.
struct InstanceFacts {
    uint32_t apiVersion = VK_API_VERSION_1_0;
    std::string application;
    std::string engine;
    uint32_t applicationVersion = 0;
    uint32_t engineVersion = 0;
    std::set<std::string> extensions;
};

struct Totals {
    uint64_t calls = 0;
    uint64_t submits = 0;
    uint64_t frames = 0;
    uint64_t threads = 0;
    uint64_t checks = 0;
    /// Before compression.
    uint64_t callBytes = 0;
    uint64_t eventBytes = 0;
    std::array<uint64_t, 3> memoryBytes{};  // by Origin
};

/// Where in the program's run a trace with a snapshot begins.
struct RangeStart {
    uint64_t framesBefore = 0;
    uint64_t submitsBefore = 0;
};

struct TraceIndex {
    TraceIndex() = default;
    // A copy would point into the original.
    TraceIndex(TraceIndex&&) = default;
    TraceIndex& operator=(TraceIndex&&) = default;

    /// Each reports an id that the trace never created as damage.
    [[nodiscard]] const DeviceFacts& device(ObjectId id) const;
    [[nodiscard]] const AllocationFacts& allocation(ObjectId id) const;
    [[nodiscard]] const ResourceFacts& resource(ObjectId id) const;

    /// Empty if the program gave none.
    [[nodiscard]] std::string nameOf(ObjectId id) const;
    /// Such as: buffer 41 "meshlets".
    [[nodiscard]] std::string describe(std::string_view kind, ObjectId id) const;
    [[nodiscard]] std::string describe(const ResourceFacts& resource) const;
    [[nodiscard]] bool usesAddresses() const;

    std::string path;
    InstanceFacts instance;
    std::map<ObjectId, DeviceFacts> devices;
    std::unordered_map<ObjectId, AllocationFacts> allocations;
    std::unordered_map<ObjectId, ResourceFacts> resources;
    std::deque<ResourceFacts::Kind> resourceKinds;
    std::unordered_map<ObjectId, std::string> names;
    std::set<ObjectId> eventsSetByHost;
    std::vector<std::pair<fb::NoteKind, std::string>> notes;
    /// The devices of the replays that have taken checks. A stored index lacks them.
    std::set<std::string> checksTakenOn;
    Totals totals;
    std::optional<RangeStart> start;
    std::optional<CaptureEnd> end;
    /// SPIR-V to use in place of the trace's, by the file names that bdatrace extract gives.
    std::map<std::string, std::vector<uint32_t>> replacedShaders;
};

/// Reads to the end of the trace.
TraceIndex indexTrace(TraceReader& reader);

/// Uses the trace's stored index, if it has one. The totals then lack threads and bytes, and the reader that
/// plays the trace must call TraceReader::auditIndex().
TraceIndex indexForReplay(const std::string& path);

/// Whether indexing decodes the calls of this command.
bool indexReads(Command command);

}  // namespace bda::replay
