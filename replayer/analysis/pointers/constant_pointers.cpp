#include "replayer/analysis/pointers/constant_pointers.hpp"

namespace bda::replay {

std::vector<std::pair<uint32_t, Location>> findConstants(DeviceModel& model, const Stage& stage) {
    const spirv::ShaderFacts& facts = stage.shader->facts;
    const auto offsetOf = [&](uint32_t source) -> std::optional<int32_t> {
        const auto& key = facts.sources[source].key;
        const auto entry =
            std::ranges::find(stage.made->entries, key[0], &VkSpecializationMapEntry::constantID);
        const bool given = entry != stage.made->entries.end() && entry->size >= 4 * key[1] + 4 &&
                           uint64_t{entry->offset} + 4 * key[1] + 4 <= stage.made->data.size();
        return given ? std::optional(static_cast<int32_t>(entry->offset + 4 * key[1])) : std::nullopt;
    };
    std::set pairs(facts.specPointers.begin(), facts.specPointers.end());
    for (uint32_t source = 1; source < facts.sources.size(); ++source) {
        if (facts.sources[source].kind == spirv::Source::Kind::SpecConstant &&
            facts.sources[source].key[1] == 1)
            pairs.emplace(source - 1, source);
    }
    std::vector<std::pair<uint32_t, Location>> constants;
    for (const auto& [low, high] : pairs) {
        const std::optional<int32_t> lowAt = offsetOf(low);
        const std::optional<int32_t> highAt = offsetOf(high);
        const auto wordOf = [&](uint32_t source, std::optional<int32_t> offset) -> uint64_t {
            return offset ? load<uint32_t>(stage.made->data.data() + *offset) : facts.sources[source].key[2];
        };
        const uint64_t value = wordOf(low, lowAt) | wordOf(high, highAt) << 32;
        if (facts.sources[low].bound && !model.isAddress(value) && value != 0 && value != UINT64_MAX)
            model.candidates.unsupportedPattern(fmt::format(
                "the shader of object {} compares a pointer with a constant", raw(stage.shader->id)));
        if (!model.isAddress(value)) continue;
        model.candidates.partsPointers |= !lowAt || highAt != *lowAt + 4;
        if (lowAt && highAt) {
            const CandidateId id = model.candidates.addInCall(
                {stage.call.number, CapturedAddress{value}, stage.payload, *lowAt, *highAt}, stage.call.name);
            const bool isNumber = facts.sources[low].number || facts.sources[high].number;
            model.candidates.mark(id, Candidates::Readable | (isNumber ? Candidates::ValueMatters : 0));
            if (!isNumber) model.candidates.noteTouch(stage.shader->hash, facts.sources[low]);
            constants.emplace_back(low, Location{0, value, id, stage.call.number});
        } else if (facts.sources[low].pointer) {
            model.candidates.unsupportedPattern(
                fmt::format("the shader of object {} has a part of a pointer built in", raw(stage.shader->id)));
        }
    }
    return constants;
}

}  // namespace bda::replay
