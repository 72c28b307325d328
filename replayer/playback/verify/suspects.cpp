#include "replayer/playback/verify/suspects.hpp"

#include "replayer/analysis/index/aliases.hpp"

namespace bda::replay {
namespace {

/// The digests of the differing blocks. A block that agrees with the capture has no entry.
using BlockDigests = std::map<BlockSet::key_type, uint64_t>;

BlockDigests suspectsIn(const std::vector<Difference>& differences) {
    BlockDigests all;
    for (const Difference& difference : differences) {
        for (const DifferingBlock& block : difference.blocks) {
            if (block.suspect) all[{difference.check, block.bytes.begin}] = block.digest;
        }
    }
    return all;
}

std::optional<uint64_t> digestIn(const BlockDigests& all, const BlockSet::key_type& block) {
    const auto found = all.find(block);
    return found != all.end() ? std::optional(found->second) : std::nullopt;
}

/// Calls `visit(resource, bytes of its allocation)` for the buffers and linear images that a block lies in.
template <class Visit>
void forEachTenant(const CheckLocation& location, const Aliases& aliases, Range block, Visit visit) {
    const TraceIndex& traceIndex = *location.traceIndex;
    ResourceFacts probe{.length = block.size(), .offset = block.begin};
    if (const auto memory = traceIndex.allocations.find(location.id); memory != traceIndex.allocations.end()) {
        probe.allocation = &memory->second;
    } else if (const auto own = traceIndex.resources.find(location.id); own != traceIndex.resources.end()) {
        const ResourceFacts& resource = own->second;
        if (resource.isImage) return;
        probe.allocation = resource.allocation;
        probe.offset += resource.offset;
    }
    for (const ResourceFacts* other : aliases.of(probe)) {
        if (other->linear && other->life.begin <= location.call && location.call <= other->life.end)
            visit(*other, probe.bytes().clippedTo(other->bytes()));
    }
}

}  // namespace

BlockSet findUndefined(const std::vector<Difference>& held, bool shadersReplaced,
                       const ExperimentalPlay& play) {
    BlockDigests open = suspectsIn(held);
    BlockSet undefined;
    if (open.empty()) return undefined;
    const TraceIndex& traceIndex = *held.front().location.traceIndex;
    const Aliases aliases(traceIndex);
    Experiment experiment;
    for (const Difference& difference : held) {
        const auto image = traceIndex.resources.find(difference.location.id);
        if (image != traceIndex.resources.end() && image->second.isImage && image->second.linear)
            experiment.inherited[image->first].add(image->second.bytes());
        for (const DifferingBlock& block : difference.blocks) {
            if (!block.suspect) continue;
            forEachTenant(difference.location, aliases, block.bytes,
                          [&](const ResourceFacts& tenant, Range bytes) {
                              experiment.inherited[tenant.id].add(bytes);
                              // The program never queried the image's layout, so none of its bytes has a
                              // defined meaning.
                              if (tenant.isImage && tenant.rare().layouts.empty())
                                  undefined.emplace(difference.check, block.bytes.begin);
                          });
        }
    }
    for (const auto& block : undefined) open.erase(block);

    const auto playWith = [&](std::optional<uint8_t> pattern) {
        if (open.empty()) return BlockDigests();
        experiment.pattern = pattern;
        VerifyingRules rules{.mostSaid = 0,
                             .stopsAtFailure = false,
                             .lastCheck = open.rbegin()->first.first,
                             .experiment = &experiment};
        for (const auto& [block, digest] : open) rules.onlyChecks.add({block.first, block.first + 1});
        return suspectsIn(play(rules));
    };
    if (shadersReplaced) {
        // If the original shaders get a block right, the replacements got it wrong, if only by not writing it.
        const BlockDigests own = playWith({});
        std::erase_if(open, [&](const auto& one) { return !own.contains(one.first); });
        for (auto& [block, digest] : open) digest = own.at(block);
    }
    constexpr uint8_t pattern = 0x3c;
    const BlockDigests first = playWith(pattern);
    const BlockDigests second = playWith(static_cast<uint8_t>(~pattern));
    std::erase_if(open, [&](const auto& one) {
        const std::optional<uint64_t> digest = digestIn(first, one.first);
        // With a pattern, images share no memory with buffers, so one that a buffer overwrote is intact.
        const bool wasSpoiled = digest && *digest != one.second;
        return digest == digestIn(second, one.first) && !wasSpoiled;
    });
    const BlockDigests repeated = playWith(pattern);
    for (const auto& [block, digest] : open) {
        if (digestIn(repeated, block) == digestIn(first, block)) undefined.insert(block);
    }
    return undefined;
}

void settleHeld(ReplayVerdict& verdict, const BlockSet& undefined, uint64_t mostSaid) {
    for (Difference& difference : std::exchange(verdict.held, {})) {
        RangeSet excused;
        std::erase_if(difference.blocks, [&](const DifferingBlock& block) {
            if (!block.suspect) return false;
            const bool isUndefined = undefined.contains({difference.check, block.bytes.begin});
            if (isUndefined) excused.add(block.bytes);
            if (!isUndefined)
                verdict.bytes[static_cast<size_t>(difference.location.kind)] += block.bytes.size();
            return isUndefined;
        });
        verdict.unsupportedPattern("depend on contents that Vulkan leaves undefined", difference.location,
                                   excused);
        if (difference.check == 0 || !difference.blocks.empty()) verdict.report(difference, mostSaid);
    }
}

}  // namespace bda::replay
