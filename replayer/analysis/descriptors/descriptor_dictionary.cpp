#include "replayer/analysis/descriptors/descriptor_dictionary.hpp"

#include <ranges>
#include <utility>

namespace bda::replay {
namespace {

std::string_view viewOf(Bytes bytes) {
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace

bool DescriptorDictionary::define(Bytes captured, Bytes replay) {
    const auto [entry, isNew] = entries_.try_emplace(std::string(viewOf(captured)), viewOf(replay));
    if (!isNew) return std::exchange(entry->second, viewOf(replay)) != viewOf(replay);
    longest_ = std::max(longest_, captured.size());
    for (size_t at = 0; at + 4 <= captured.size(); at += 4) {
        const auto word = load<uint32_t>(&captured[at]);
        if (word == 0) continue;
        anchors_[word].emplace(at, captured.size());
        mayAnchor_.set(hashOf(word));
        break;
    }
    return false;
}

void DescriptorDictionary::find(Bytes bytes, const std::function<void(size_t, const Entry&)>& visit,
                                const RangeSet& places, uint64_t origin) const {
    size_t free = 0;  // descriptors do not overlap
    for (size_t at = 0; at + 4 <= bytes.size(); at += 4) {
        const auto word = load<uint32_t>(&bytes[at]);
        const auto shapes = word != 0 && mayAnchor_[hashOf(word)] ? anchors_.find(word) : anchors_.end();
        if (shapes == anchors_.end()) continue;
        // The longest first: a combined descriptor may start with the bytes of a shorter one.
        for (const auto& [anchor, size] : shapes->second | std::views::reverse) {
            if (at < free + anchor || at - anchor + size > bytes.size()) continue;
            if (size < shortestUnique && !places.overlaps(Range{0, size}.shifted(origin + at - anchor)))
                continue;
            const auto entry = entries_.find(viewOf(bytes.subspan(at - anchor, size)));
            if (entry == entries_.end()) continue;
            visit(at - anchor, *entry);
            free = at - anchor + size;
            break;
        }
    }
}

}  // namespace bda::replay
