#include "replayer/analysis/pointers/compared_pointers.hpp"

namespace bda::replay {

void settleComparisons(DeviceModel& model, const spirv::ShaderFacts& facts, const ComparedLocations& compared) {
    const auto bufferAt = [&](uint64_t address, Edge edge) {
        const LiveBuffers::Entry* entry = model.live.find(address, edge);
        return entry != nullptr ? entry->buffer : nullptr;
    };
    for (const auto& [source, locations] : compared) {
        const spirv::Source& word = facts.sources[source];
        std::set<const ResourceFacts*> partners;
        std::set<const ResourceFacts*> partnersAsEnds;
        for (const uint32_t partner : word.partners) {
            const auto found = compared.find(partner);
            if (found == compared.end()) continue;
            for (const Location& location : found->second) {
                partners.insert(bufferAt(location.value, Edge::Start));
                partnersAsEnds.insert(bufferAt(location.value, Edge::End));
            }
        }
        for (const Location& location : locations) {
            const ResourceFacts* after = bufferAt(location.value, Edge::Start);
            const ResourceFacts* before = bufferAt(location.value, Edge::End);
            // If the pointers that it is compared with are unknown, or in both buffers, assume a range end.
            const bool isEnd = partners.empty() || partners.contains(before);
            if (before != after && !word.forward)
                model.candidates.mark(location.id, isEnd ? Candidates::Backward : Candidates::Forward);
            const bool ambiguous =
                before != after && !word.forward && partners.contains(before) && partners.contains(after);
            const bool apart = word.ordered && after != nullptr && !partners.empty() &&
                               !partners.contains(before) && !partners.contains(after) &&
                               !partnersAsEnds.contains(after);
            if (ambiguous || apart) model.candidates.mark(location.id, Candidates::ValueMatters);
        }
    }
}

}  // namespace bda::replay
