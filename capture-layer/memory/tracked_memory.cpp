#include "capture-layer/memory/tracked_memory.hpp"

#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/own_threads.hpp"

namespace bda::capture {
namespace {

constexpr uint64_t blockSize = trackedBlockSize;
constexpr size_t recordTarget = size_t{512} << 10;
constexpr uint64_t wordSize = 4;
constexpr uint64_t pointerSize = 8;
constexpr size_t widestBridge = 8;
constexpr size_t longRun = 64;

/// Calls `visit` with each piece of `range` that lies within one block.
template <class Visit>
void forEachBlock(Range range, Visit visit) {
    while (!range.empty()) {
        const Range block = range.clippedTo({0, alignDown(range.begin, blockSize) + blockSize});
        visit(block);
        range.begin = block.end;
    }
}

}  // namespace

TrackedMemory::TrackedMemory(ObjectId id, MemoryTraits traits, std::unique_ptr<AliasedPages>&& pages)
    : id_(id),
      traits_(traits),
      shadow_(Mapping::zeroedInHugePages(traits.size)),
      blockFlags_(traits.size / blockSize + 1),
      pages_(std::move(pages)),
      view_(traits.imported),
      mapped_{0, traits.imported != nullptr ? traits.size : 0} {}

void* TrackedMemory::map(Range range, void* driverPointer, Look& look) {
    if (traits_.imported != nullptr) return driverPointer;
    uint8_t* pointer = pages_ ? pages_->programView() + range.begin : static_cast<uint8_t*>(driverPointer);
    view_ = pointer - range.begin;
    mapped_ = range;
    // The host had no way in, so whatever has changed is the device's doing.
    if (look.submitted > bornAt_) {
        const RangeSet device = deviceRanges(range);
        if (pages_ && !device.empty()) pages_->protect(pages_->hostWritten(device.hull()).intersection(device));
        absorb(device, look);
    }
    quietUpTo_ = std::max(bornAt_, look.completed);
    return pointer;
}

void TrackedMemory::unmap(Look& look) {
    collect(mapped_, look);
    if (traits_.imported == nullptr) mapped_ = {};
}

Bytes TrackedMemory::known(Range range) const {
    const bool current =
        range.clippedTo(mapped_) == range && (traits_.properties & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
    return current ? Bytes(shadow_.data() + range.begin, range.size()) : Bytes();
}

bool TrackedMemory::deviceMayHaveWritten(const Look& look) const {
    // Device writes to non-coherent memory can come into the host's view at any later time.
    const bool coherent = (traits_.properties & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
    return look.submitted > (coherent ? quietUpTo_ : bornAt_);
}

RangeSet TrackedMemory::deviceRanges(Range range) const {
    const RangeSet writable = RangeSet(range).intersection(deviceWritable_);
    return pages_ ? pages_->deviceWritten(writable) : writable;
}

/// A small allocation that nobody writes is compared sooner than the kernel is asked about it. Until it has
/// been idle for a few looks it is not passed over, so that its written pages get protected again.
bool TrackedMemory::staysIdle(const Look& look) {
    constexpr uint64_t small = 16 << 10;
    constexpr uint8_t enoughLooks = 4;
    if (!pages_ || mapped_.size() > small) return false;
    if (std::memcmp(view_ + mapped_.begin, shadow_.data() + mapped_.begin, mapped_.size()) != 0) {
        idleLooks_ = 0;
        return false;
    }
    if (idleLooks_ < enoughLooks) {
        ++idleLooks_;
        return false;
    }
    quietUpTo_ = std::max(quietUpTo_, look.completed);
    return true;
}

void TrackedMemory::collect(Range range, Look& look) {
    // Protection works on whole pages, so whole pages must be looked at.
    if (pages_) range = {alignDown(range.begin, pageSize()), alignUp(range.end, pageSize())};
    range = range.clippedTo(mapped_);
    if (range.empty() || (range == mapped_ && staysIdle(look))) return;

    const RangeSet device = deviceMayHaveWritten(look) ? deviceRanges(range) : RangeSet();
    RangeSet host(range);
    if (pages_) {
        absorb(device, look);
        host = pages_->hostWritten(range).intersection(host);
        pages_->protectQuiet(host, device);
    }
    record(host.without(device), Origin::Host, look);
    record(host.intersection(device), Origin::Unknown, look);
    if (range == mapped_) quietUpTo_ = std::max(quietUpTo_, look.completed);
}

void TrackedMemory::collectDeviceRanges(Look& look) {
    if (!deviceMayHaveWritten(look) || staysIdle(look)) return;
    const RangeSet device = deviceRanges(mapped_);
    if (!pages_) {
        record(device, Origin::Unknown, look);
    } else if (!device.empty()) {
        collect(device.hull(), look);
    }
    quietUpTo_ = std::max(quietUpTo_, look.completed);
}

/// Reads a block into `copy`. Others may be writing it, so everything after works on that.
bool TrackedMemory::readIfChanged(Range block, const uint8_t* view, uint8_t* copy) const {
    const uint8_t* live = view + block.begin;
    // Much of a large allocation is never written. One block of zeroes stays in the cache.
    static constexpr std::array<uint8_t, blockSize> zeroes{};
    const uint8_t* shadow =
        (blockFlags_[block.begin / blockSize] & Written) != 0 ? shadow_.data() + block.begin : zeroes.data();
    if (traits_.imported != nullptr) {
        // Programs do free their pages before the allocation that imports them.
        if (!copyIfReadable(copy, live, block.size())) return false;
    } else if ((traits_.properties & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) == 0) {
        copyUncached(copy, live, block.size());
    } else {
        if (std::memcmp(live, shadow, block.size()) == 0) return false;
        std::memcpy(copy, live, block.size());
    }
    return std::memcmp(copy, shadow, block.size()) != 0;
}

/// One core cannot use all of the memory's bandwidth, so several look for the changed blocks of long ranges.
/// Busy blocks are kept unseen, so that what is rewritten each time is still read only once.
RangeSet TrackedMemory::narrow(const RangeSet& ranges) const {
    constexpr uint64_t longRange = 16 << 20;
    constexpr uint64_t slice = 256 * blockSize;
    RangeSet kept;
    for (const Range& range : ranges) {
        if (range.size() < longRange) {
            kept.add(range);
            continue;
        }
        const uint64_t start = alignDown(range.begin, blockSize);
        std::vector<uint8_t> changed(alignUp(range.end - start, blockSize) / blockSize);
        shareOut(alignUp(range.end - start, slice) / slice, [&](size_t number) {
            std::array<uint8_t, blockSize> copy{};
            forEachBlock(range.clippedTo({start + number * slice, start + (number + 1) * slice}),
                         [&](Range block) {
                             const bool busy = (blockFlags_[block.begin / blockSize] & Busy) != 0;
                             changed[(block.begin - start) / blockSize] =
                                 busy || readIfChanged(block, view_, copy.data()) ? 1 : 0;
                         });
        });
        forEachBlock(range, [&](Range block) {
            if (changed[(block.begin - start) / blockSize] != 0) kept.add(block);
        });
    }
    return kept;
}

/// Takes device writes into the shadow, so that a later host write of the old value is a change.
void TrackedMemory::absorb(const RangeSet& ranges, Look& look) {
    constexpr uint64_t stride = 64 * blockSize;
    std::vector<uint8_t> staged;
    std::vector<Range> changed;
    for (const Range& range : ranges) {
        for (uint64_t start = range.begin; start < range.end; start += stride) {
            const Range part = range.clippedTo({start, start + stride});
            changed.clear();
            forEachBlock(part, [&](Range block) {
                if (!readIfChanged(block, pages_ ? pages_->driverView() : view_, look.block.data())) return;
                staged.resize(stride);
                std::memcpy(&staged[block.begin - start], look.block.data(), block.size());
                changed.push_back(block);
            });
            if (changed.empty()) continue;
            // Asked after the bytes were read: a page that is clean now held no host write then.
            const RangeSet dirty = pages_ ? pages_->hostWritten(part) : RangeSet();
            for (const Range& block : changed) {
                if (dirty.contains(block.begin)) continue;
                std::memcpy(shadow_.data() + block.begin, &staged[block.begin - start], block.size());
                blockFlags_[block.begin / blockSize] |= DeviceTouched | AheadOfTrace | Written;
            }
        }
    }
}

void TrackedMemory::record(const RangeSet& ranges, Origin origin, Look& look) {
    for (const Range& range : narrow(ranges)) {
        forEachBlock(range, [&](Range block) {
            blockFlags_[block.begin / blockSize] &= ~Busy;
            if (!readIfChanged(block, view_, look.block.data())) return;
            recordBlock(block, origin, look);
            if (look.changes.size() + look.context.size() >= recordTarget) emit(origin, look);
        });
    }
    emit(origin, look);
}

void TrackedMemory::recordBlock(Range block, Origin origin, Look& look) {
    uint8_t& flags = blockFlags_[block.begin / blockSize];
    flags |= Written | Busy;
    if (origin == Origin::Unknown) flags |= DeviceTouched;
    // A page that the device writes too is never left unprotected.
    if (pages_ && (flags & DeviceTouched) == 0) pages_->noteChange(block.begin);

    // Fewer, longer runs are cheaper, but the bytes between two changes get written on replay too. That is
    // harmless only if the device has not written them and cannot be doing so now.
    const bool deviceAway =
        look.completed == look.submitted || RangeSet(block).intersection(deviceWritable_).empty();
    const size_t bridge = (flags & DeviceTouched) == 0 && deviceAway ? widestBridge : 0;
    const Bytes now(look.block.data(), block.size());
    findDifferences(now, {shadow_.data() + block.begin, block.size()}, bridge, look.runs);

    // On replay the device may have left other bytes, so a word of its is replaced whole. And long runs of
    // whole pointers keep their columns, which compress far better.
    for (uint64_t floor = 0; Range& run : look.runs) {
        uint64_t unit = bridge != 0 && run.size() >= longRun ? pointerSize : 1;
        if ((flags & DeviceTouched) != 0 && deviceAway) unit = wordSize;
        if (unit != 1) {
            const Range whole =
                Range{alignDown(block.begin + run.begin, unit), alignUp(block.begin + run.end, unit)}.clippedTo(
                    {block.begin + floor, block.end});
            run = {whole.begin - block.begin, whole.end - block.begin};
        }
        floor = run.end;
    }
    std::erase_if(look.runs, [](const Range& run) { return run.empty(); });

    // Replay needs the bytes that are being replaced, and their neighbours: they may be the rest of a pointer.
    const uint64_t first = block.begin + look.runs.front().begin;
    const Range near{alignDown(first - std::min(first, pointerSize), blockSize),
                     alignUp(block.begin + look.runs.back().end + pointerSize, blockSize)};
    forEachBlock(near.clippedTo({0, size()}), [&](Range whole) {
        uint8_t& state = blockFlags_[whole.begin / blockSize];
        if ((state & AheadOfTrace) != 0)
            look.context.add(whole.begin, {shadow_.data() + whole.begin, whole.size()});
        state &= ~AheadOfTrace;
    });

    for (const Range& run : look.runs) {
        look.changes.add(block.begin + run.begin, now.subspan(run.begin, run.size()));
        copyBytes(shadow_.data() + block.begin + run.begin, &now[run.begin], run.size());
    }
}

void TrackedMemory::emit(Origin origin, Look& look) const {
    look.context.finish(look.records, {id_, Origin::Device, look.submitted, quietUpTo_});
    look.changes.finish(look.records, {id_, origin, look.submitted, quietUpTo_});
    if (look.records.size() != 0) look.emit(look.records.bytes());
    look.records.clear();
}

}  // namespace bda::capture
