#include "capture-layer/memory/flag_pages.hpp"

#include <numeric>

namespace bda::capture {
namespace {

constexpr size_t mostChanges = 64;

size_t changedBytes(const FlagPages::Change& change) {
    return std::transform_reduce(change.bytes.begin(), change.bytes.end(),
                                 change.memory->referenceCopy(change.page).begin(), size_t{0}, std::plus(),
                                 std::not_equal_to());
}

}  // namespace

FlagPages::FlagPages(ShadowedAllocations& memory, const Places& places) : memory_(memory) {
    readOnce(places);
    // The device may write one page just after it was read, and then set a flag in another: read until stable.
    std::vector<Change> earlier;
    for (int tries = 0; tries < 8 && changes_ != earlier; ++tries) {
        earlier = std::exchange(changes_, {});
        readOnce(places);
    }
}

void FlagPages::readOnce(const Places& places) {
    read_.clear();
    for (const auto& [id, ranges] : places) {
        const auto found = memory_.mapped().find(id);
        if (found == memory_.mapped().end()) continue;
        TrackedMemory* memory = found->second;
        for (const Range& range : ranges.widenedTo(pageSize()).within(memory->mapped())) {
            forEachPiece(range, pageSize(), [&](Range page) {
                if (changes_.size() == mostChanges) return;
                read_[memory].add(page);
                std::vector<uint8_t> bytes = memory->peek(page);
                if (!std::ranges::equal(bytes, memory->referenceCopy(page)))
                    changes_.push_back({memory, page, std::move(bytes)});
            });
        }
    }
}

void FlagPages::publishAfter(const WriteSet& work, const WriteSet& running) {
    for (const auto& [memory, pages] : read_) memory->holdBack(pages);
    memory_.readBack(work, running);
    for (const auto& [memory, pages] : read_) memory->holdBack({});
    publishChanges();
}

/// With userfaultfd, accesses to the pages are blocked, so the program sees them all change at once. Otherwise
/// only the order protects it. Non-coherent pages go last: reading data from them takes a call to
/// vkInvalidateMappedMemoryRanges, which waits for this. Within each kind the least changed page goes last, as
/// it is the likeliest to hold the flag.
void FlagPages::publishChanges() {
    std::multimap<std::pair<bool, size_t>, const Change*, std::greater<>> inOrder;
    for (const Change& change : changes_)
        inOrder.emplace(std::pair(change.memory->isCoherent(), changedBytes(change)), &change);
    std::vector<const Change*> blocked;
    for (const Change& change : changes_) {
        if (memory_.canDefer() && change.memory->blockPage(change.page)) blocked.push_back(&change);
    }
    for (const auto& [rank, change] : inOrder) change->memory->publish(change->page.begin, change->bytes);
    for (const Change* change : blocked) change->memory->unblockPage(change->page);
}

}  // namespace bda::capture
