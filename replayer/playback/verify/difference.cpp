#include "replayer/playback/verify/difference.hpp"

#include "common/base/text.hpp"

namespace bda::replay {

void CheckLocation::describeBy(const fb::Check& check) {
    rowSize = check.height() != 0 ? check.size() / check.height() / std::max(check.depth(), 1U) : 0;
    if (check.height() == 0) return;
    if (check.aspect() != VK_IMAGE_ASPECT_COLOR_BIT) {
        constexpr std::array aspects{"", "its depth", "its stencil", "", "plane 0", "plane 1", "plane 2"};
        part = fmt::format(", {}", aspects.at(std::countr_zero(check.aspect())));
    }
    if (check.level() != 0 || check.layer() != 0)
        part += fmt::format(", level {} of layer {}", check.level(), check.layer());
}

CheckSubject CheckLocation::subjectAt(uint64_t offset) const {
    const auto memory = traceIndex->allocations.find(id);
    if (memory == traceIndex->allocations.end()) {
        if (!imageName.empty())
            return {.name = fmt::format("image {} \"{}\"", raw(id), printable(imageName)), .id = id};
        return {.name = traceIndex->resources.contains(id) ? traceIndex->describe(traceIndex->resource(id))
                                                           : traceIndex->describe("image", id),
                .id = id};
    }
    const ResourceFacts* best = nullptr;
    for (const ResourceFacts* resource : memory->second.resources) {
        if (!resource->linear || resource->life.begin > call ||
            resource->bytes().clippedTo({offset, offset + 1}).empty())
            continue;
        if (best == nullptr || best->life.end <= call) best = resource;
    }
    if (best == nullptr) return {.name = traceIndex->describe("memory", id), .id = id};
    return {traceIndex->describe(*best), best->bytes(), best->id};
}

std::string CheckLocation::describe(const RangeSet& differing) const {
    constexpr std::array moments{"as it was presented", "as the host could read it", "at the end of its life"};
    const CheckSubject subject = subjectAt(differing.begin()->begin);
    const Range first = differing.begin()->clippedTo(subject.bytes).shifted(-subject.bytes.begin);
    const std::string rows =
        rowSize != 0 ? fmt::format(" (rows {}-{})", first.begin / rowSize, (first.end - 1) / rowSize) : "";
    const uint64_t more = differing.valueCount() - first.size();
    const uint64_t frames = traceIndex->totals.frames;
    std::string when = fmt::format("in frame {}, ", frame + 1);
    if (frame >= frames && kind != fb::CheckKind::Frame) when = frames != 0 ? "after the last frame, " : "";
    return fmt::format("the replay differs {}after submit {}: bytes {}-{}{} of {}{}, {}{}", when, submit,
                       first.begin, first.end - 1, rows, subject.name, part,
                       livesOn ? "which is never destroyed" : moments[static_cast<size_t>(kind)],
                       more != 0 ? fmt::format(", and up to {} more", byteSize(more)) : "");
}

}  // namespace bda::replay
