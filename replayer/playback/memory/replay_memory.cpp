#include "replayer/playback/memory/replay_memory.hpp"

#include "common/base/committing.hpp"
#include "common/base/zeroing.hpp"

namespace bda::replay {
namespace {

/// A driver may compress an image only in dedicated memory. But no other buffer may be bound to such memory, so
/// the device can neither clear it nor restore its bytes.
bool keepsDedication(const Device& device, const AllocationFacts& facts, const AllocationPlan& plan) {
    const auto owner = std::ranges::find(facts.resources, facts.dedicatedTo, &ResourceFacts::id);
    if (owner == facts.resources.end() || plan.displaced.contains(facts.dedicatedTo)) return false;
    const bool hostSees = (device.gpu.memory.memoryTypes[plan.home.type].propertyFlags &
                           VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0;
    const bool getsBytes = device.traceIndex.start && ((*owner)->linear || facts.tracker != fb::Tracker::None);
    return device.reading == Device::Reading::Nothing && (hostSees || !getsBytes);
}

}  // namespace

ReplayMemory::ReplayMemory(Device& device, MemoryPolicy& policy, const AllocationFacts& facts,
                           const AllocationPlan& plan, VkMemoryAllocateInfo& info, Arena& arena)
    : device_(device),
      policy_(policy),
      facts_(facts),
      plan_(plan),
      bias_(policy.biasOf(facts)),
      annexes_(plan_.annexes.size()) {
    removeFrom<VkImportMemoryHostPointerInfoEXT, VkExportMemoryAllocateInfo,
               VkMemoryOpaqueCaptureAddressAllocateInfo>(info);
    const bool dedicated = keepsDedication(device, facts, plan);
    if (!dedicated) removeFrom<VkMemoryDedicatedAllocateInfo, VkDedicatedAllocationMemoryAllocateInfoNV>(info);
    if (plan_.home.addressed && device.flagsAddressedMemory()) {
        ensureIn<VkMemoryAllocateFlagsInfo>(info, arena).flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT;
    }
    if (auto* flags = editIn<VkMemoryAllocateFlagsInfo>(info.pNext))
        flags->flags &= ~VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    info.allocationSize = plan_.home.size;
    info.memoryTypeIndex = plan_.home.type;
    const bool zeroed = policy.prepareMemory(facts, info, arena);
    home_ =
        std::make_unique<Block>(device, info, "allocating " + device.traceIndex.describe("memory", facts.id));

    // Memory records assume that new memory holds zeroes.
    if (!zeroed && facts.tracker != fb::Tracker::None && home_->data() != nullptr) {
        zeroSparingly({home_->data() + bias_, plan_.home.size});
        home_->flush();
    }
    if (!zeroed && device.handlesContents() &&
        (home_->data() != nullptr ? facts.tracker == fb::Tracker::None : !dedicated))
        home_->clear();
}

ReplayMemory::~ReplayMemory() {
    home_.reset();
    policy_.memoryFreed(facts_);
}

std::vector<Piece> ReplayMemory::ownPieces(const Displacement& displacement) const {
    RangeSet covered;
    for (const Displacement* other : displaced_) {
        if (other == &displacement || other->annex != displacement.annex) continue;
        for (const Piece& piece : other->pieces) covered.add(piece.captured);
    }
    std::vector<Piece> pieces;
    for (const Piece& piece : displacement.pieces) {
        for (const Range& range : RangeSet(piece.captured.clippedTo({0, plan_.home.size})).without(covered)) {
            pieces.push_back({range, piece.offset + range.begin - piece.captured.begin});
        }
    }
    return pieces;
}

void ReplayMemory::transfer(const ResourceFacts& resource, const Displacement& displacement, Way way) {
    const bool toAnnex = way == Way::ToAnnex;
    const auto takesOver = [&](const ResourceFacts* other) {
        const bool inOrder =
            toAnnex ? other->life.end <= resource.life.begin : other->life.begin >= resource.life.end;
        return inOrder && other->linear && !other->bytes().clippedTo(resource.bytes()).empty();
    };
    if (home_->data() == nullptr && std::ranges::none_of(facts_.resources, takesOver)) return;
    std::vector<VkBufferCopy> regions;
    for (const Piece& piece : ownPieces(displacement)) {
        VkBufferCopy region{piece.captured.begin + bias_, piece.offset, piece.captured.size()};
        if (!toAnnex) std::swap(region.srcOffset, region.dstOffset);
        regions.push_back(region);
    }
    const Block& annex = *annexes_[displacement.annex].block;
    toAnnex ? annex.copyFrom(*home_, regions) : home_->copyFrom(annex, regions);
}

ReplayMemory::Location ReplayMemory::admit(const ResourceFacts& resource) {
    const auto found = plan_.displaced.find(resource.id);
    if (found == plan_.displaced.end()) return home(resource.offset);
    const Displacement& displacement = found->second;
    Annex& annex = annexes_[displacement.annex];
    if (annex.boundResources++ == 0) {
        annex.block = std::make_unique<Block>(device_, plan_.annexes[displacement.annex],
                                              "allocating for " + device_.traceIndex.describe(resource));
    }
    if (annex.boundResources == 1 && device_.handlesContents()) annex.block->clear();
    transfer(resource, displacement, Way::ToAnnex);
    displaced_.insert(&displacement);
    movedIsCurrent_ = false;
    return {annex.block->handle(), displacement.offset};
}

void ReplayMemory::dismiss(const ResourceFacts& resource) {
    const auto found = plan_.displaced.find(resource.id);
    if (found == plan_.displaced.end() || displaced_.erase(&found->second) == 0) return;
    transfer(resource, found->second, Way::ToHome);
    Annex& annex = annexes_[found->second.annex];
    if (--annex.boundResources == 0) annex.block.reset();
    movedIsCurrent_ = false;
}

template <class VisitPart>
void ReplayMemory::forEachPart(Range range, VisitPart visit) {
    if (!std::exchange(movedIsCurrent_, true)) {
        std::vector<Moved> all;
        for (const Displacement* displacement : displaced_) {
            for (const Piece& piece : displacement->pieces)
                all.push_back({piece, annexes_[displacement->annex].block.get()});
        }
        std::ranges::sort(all, {}, [](const Moved& moved) { return moved.piece.captured.begin; });
        moved_.clear();
        for (const auto& [piece, block] : all) {
            const Range rest =
                piece.captured.clippedTo({moved_.empty() ? 0 : moved_.back().piece.captured.end, UINT64_MAX});
            if (!rest.empty())
                moved_.push_back({{rest, piece.offset + rest.begin - piece.captured.begin}, block});
        }
    }
    const auto atHome = [&](Range part) {
        part = part.clippedTo({0, plan_.home.size});
        if (!part.empty()) visit(*home_, part.begin + bias_, part);
    };
    auto next = std::ranges::upper_bound(moved_, range.begin, {},
                                         [](const Moved& moved) { return moved.piece.captured.end; });
    for (; next != moved_.end() && next->piece.captured.begin < range.end; ++next) {
        const Range part = range.clippedTo(next->piece.captured);
        atHome({range.begin, part.begin});
        visit(*next->block, next->piece.offset + part.begin - next->piece.captured.begin, part);
        range.begin = part.end;
    }
    atHome(range);
}

void ReplayMemory::write(uint64_t offset, Bytes bytes) {
    if (const MutableBytes direct = directBytes(); !direct.empty() && offset + bytes.size() <= direct.size())
        return copyBytes(direct.data() + offset, bytes);
    if (onWrite_) onWrite_(offset, bytes);
    forEachPart({offset, offset + bytes.size()}, [&](const Block& block, uint64_t at, Range part) {
        if (block.data() == nullptr)
            return staged_.add(block, at, bytes.subspan(part.begin - offset, part.size()));
        // A flush writes whole atoms back, which must not bring stale neighbours with them.
        block.invalidate({at, at + part.size()});
        std::memcpy(block.data() + at, &bytes[part.begin - offset], part.size());
        block.flush({at, at + part.size()});
    });
}

void ReplayMemory::commit(Range range) {
    if (committed_.covers(range)) return;
    committed_.add(range);
    commitPages(directBytes().subspan(range.begin, range.size()));
}

void ReplayMemory::copyOut(uint64_t offset, MutableBytes bytes) {
    forEachPart({offset, offset + bytes.size()}, [&](const Block& block, uint64_t at, Range part) {
        block.read(at, bytes.subspan(part.begin - offset, part.size()));
    });
}

bool ReplayMemory::isSlowToRead(Range range) {
    uint64_t uncached = 0;
    forEachPart(range, [&](const Block& block, uint64_t, Range part) {
        uncached += block.isCached() ? 0 : part.size();
    });
    return uncached > Block::mostUncachedBytes;
}

bool ReplayMemory::read(uint64_t offset, MutableBytes bytes) {
    bool visible = true;
    forEachPart({offset, offset + bytes.size()}, [&](const Block& block, uint64_t at, Range part) {
        visible &= block.data() != nullptr;
        if (!visible) return;
        block.invalidate({at, at + part.size()});
        std::memcpy(&bytes[part.begin - offset], block.data() + at, part.size());
    });
    return visible;
}

std::optional<Bytes> ReplayMemory::view(Range range, std::vector<uint8_t>& storage) {
    std::optional<Bytes> inPlace;
    bool visible = true;
    storage.clear();
    forEachPart(range, [&](const Block& block, uint64_t at, Range part) {
        visible &= block.data() != nullptr;
        if (!visible) return;
        if (part == range && block.isCached()) {
            block.invalidate({at, at + part.size()});
            inPlace = Bytes(block.data() + at, part.size());
            return;
        }
        storage.resize(range.size());
        block.read(at, MutableBytes(storage).subspan(part.begin - range.begin, part.size()));
    });
    if (!inPlace) storage.resize(range.size());
    return visible ? std::optional(inPlace.value_or(storage)) : std::nullopt;
}

void ReplayMemory::inspect(Range range, const Visit& visit) {
    forEachPart(range, [&](const Block& block, uint64_t at, Range part) {
        block.invalidate({at, at + part.size()});
        visit(part.begin, {block.data() + at, part.size()});
    });
}

}  // namespace bda::replay
