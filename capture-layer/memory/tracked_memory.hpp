// Finds the changed bytes of one allocation by comparing it with a shadow copy, and says who changed them.
// Under the compare tracker every mapped byte is compared; aliased pages narrow that to the written ones.
// docs/memory.md explains the three origins.
#pragma once

#include <functional>

#include "capture-layer/memory/aliased_pages.hpp"
#include "format/records.hpp"
#include "format/vulkan.hpp"

namespace bda::capture {

inline constexpr uint64_t trackedBlockSize = 4096;

struct MemoryTraits {
    uint64_t size = 0;
    VkMemoryPropertyFlags properties = 0;
    /// The program's own pages, which it can write without mapping them.
    const uint8_t* imported = nullptr;
};

/// One collection: how far the device has come, where records go, and reusable storage.
struct Look {
    uint64_t submitted = 0;
    uint64_t completed = 0;
    std::function<void(Bytes)> emit;

    MemoryRecordBuilder context;
    MemoryRecordBuilder changes;
    ByteWriter records;
    std::vector<Range> runs;
    std::array<uint8_t, trackedBlockSize> block{};
};

class TrackedMemory {
public:
    /// The memory must hold zeroes, unless it is imported.
    TrackedMemory(ObjectId id, MemoryTraits traits, std::unique_ptr<AliasedPages>&& pages);

    [[nodiscard]] ObjectId id() const { return id_; }
    [[nodiscard]] uint64_t size() const { return traits_.size; }
    [[nodiscard]] bool isAliased() const { return pages_ != nullptr; }
    [[nodiscard]] bool hostCanWrite() const { return !mapped_.empty(); }

    /// Work submitted before this cannot use the memory.
    void start(const Look& look) { bornAt_ = quietUpTo_ = look.submitted; }
    void allowDeviceWrites(Range range) { deviceWritable_.add(range.clippedTo({0, size()})); }

    /// Returns the pointer for the program.
    void* map(Range range, void* driverPointer, Look& look);
    void unmap(Look& look);

    /// The bytes as the trace knows them. Empty unless they are mapped, and the host sees what the device does.
    [[nodiscard]] Bytes known(Range range) const;

    void collect(Range range, Look& look);
    /// Looks only where the device may have written.
    void collectDeviceRanges(Look& look);

private:
    [[nodiscard]] bool deviceMayHaveWritten(const Look& look) const;
    [[nodiscard]] RangeSet deviceRanges(Range range) const;
    [[nodiscard]] bool staysIdle(const Look& look);
    [[nodiscard]] bool readIfChanged(Range block, const uint8_t* view, uint8_t* copy) const;
    [[nodiscard]] RangeSet narrow(const RangeSet& ranges) const;
    void absorb(const RangeSet& ranges, Look& look);
    void record(const RangeSet& ranges, Origin origin, Look& look);
    void recordBlock(Range block, Origin origin, Look& look);
    void emit(Origin origin, Look& look) const;

    enum BlockFlag : uint8_t {
        DeviceTouched = 1,
        AheadOfTrace = 2,  // the shadow holds device writes that no record has given
        Written = 4,       // the shadow may hold something other than zeroes
        Busy = 8,          // it had changed at the last look
    };

    ObjectId id_;
    MemoryTraits traits_;
    Mapping shadow_;
    std::vector<uint8_t> blockFlags_;
    std::unique_ptr<AliasedPages> pages_;
    /// Where offset 0 is, or would be if it were mapped.
    const uint8_t* view_ = nullptr;
    Range mapped_;
    RangeSet deviceWritable_;
    uint8_t idleLooks_ = 0;
    uint64_t bornAt_ = 0;
    /// The shadow of the mapped range holds all that the submits up to this one wrote.
    uint64_t quietUpTo_ = 0;
};

}  // namespace bda::capture
