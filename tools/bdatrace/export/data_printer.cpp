#include "tools/bdatrace/export/data_printer.hpp"

#include <ranges>

namespace bda::exporting {
namespace {

constexpr uint64_t mostInSource = 128;

/// Those that the program works out, among those that lie wholly in the range.
auto referencesIn(const References& all, Range range) {
    return std::ranges::subrange(all.lower_bound(range.begin), all.lower_bound(range.end)) |
           std::views::filter([range](const auto& one) {
               return (one.second.buffer != nullptr || one.second.descriptor != nullptr) &&
                      one.first + one.second.size <= range.end;
           });
}

std::string textOf(Names& names, const Reference& reference) {
    return reference.descriptor != nullptr ? reference.descriptor->second
                                           : addressText(names, reference.buffer, reference.address);
}

Expression inSource(Names& names, Bytes all, Range range, const References& references) {
    Expression list("words({", {}, "})");
    uint64_t at = range.begin;
    const auto addWords = [&](uint64_t end) {
        for (; at < end; at += 4) {
            const auto word = load<uint32_t>(&all[at]);
            list.items.emplace_back(looksLikeFloat(word) ? floatLiteral(std::bit_cast<float>(word))
                                                         : numberLiteral(word));
        }
    };
    for (const auto& [offset, reference] : referencesIn(references, range)) {
        addWords(offset);
        list.items.emplace_back(textOf(names, reference));
        at += reference.size;
    }
    addWords(range.end);
    return list;
}

}  // namespace

std::string addressText(Names& names, const replay::ResourceFacts* buffer, uint64_t address) {
    if (buffer == nullptr) return numberLiteral(address);
    const uint64_t offset = address - raw(buffer->address);
    return fmt::format("addressOf({}){}", names.of(buffer->id, VK_OBJECT_TYPE_BUFFER),
                       offset != 0 ? fmt::format(" + {:#x}", offset) : "");
}

Expression dataExpression(Project& project, const std::string& stem, Bytes all, const RangeSet& ranges,
                          const References& references) {
    if (ranges.empty()) return "zeroes(0)";
    const Range hull = ranges.hull();
    std::vector<uint8_t> bytes;
    std::string places;
    bool isAligned = hull.size() % 4 == 0;
    for (const Range& range : ranges) {
        if (ranges.rangeCount() > 1)
            places += fmt::format("{:#x} gets {:#x}\n", range.begin - hull.begin, range.size());
        const size_t start = bytes.size();
        bytes.insert(bytes.end(), &all[range.begin], &all[range.begin] + range.size());
        for (const auto& [offset, reference] : referencesIn(references, range)) {
            places +=
                fmt::format("{:#x} = {}\n", start + offset - range.begin, textOf(project.names, reference));
            std::fill_n(&bytes[start + offset - range.begin], reference.size, 0);
            isAligned &= (offset - range.begin) % 4 == 0 && reference.size % 4 == 0;
        }
    }
    if (places.empty() && bytes.size() > 16 && std::ranges::count(bytes, 0) == std::ssize(bytes))
        return fmt::format("zeroes({})", numberLiteral(bytes.size()));
    if (ranges.rangeCount() == 1 && hull.size() <= mostInSource && isAligned)
        return inSource(project.names, all, hull, references);
    if (places.empty() && bytes.size() <= mostInSource / 4) {
        Expression list("bytes({", {}, "})");
        for (const uint8_t byte : bytes) list.items.emplace_back(std::to_string(byte));
        return list;
    }
    Expression file = invocation("file", {stringLiteral(project.addFile("data", stem, ".bin", bytes))});
    if (places.empty()) return file;
    for (const Range& range : ranges) {
        for (const auto& [offset, reference] : referencesIn(references, range))
            project.names.publish(reference.descriptor != nullptr
                                      ? reference.descriptor->second
                                      : project.names.of(reference.buffer->id, VK_OBJECT_TYPE_BUFFER));
    }
    file.items.emplace_back(stringLiteral(project.addFile("data", stem, ".txt", bytesOfText(places))));
    return file;
}

}  // namespace bda::exporting
