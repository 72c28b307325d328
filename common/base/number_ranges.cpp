#include "common/base/number_ranges.hpp"

#include <charconv>

#include "common/base/error.hpp"

namespace bda {
namespace {

/// 0 unless `text` is a positive number.
uint64_t positiveNumber(std::string_view text) {
    while (text.starts_with(' ')) text.remove_prefix(1);
    while (text.ends_with(' ')) text.remove_suffix(1);
    uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    return error == std::errc() && end == text.end() && value != UINT64_MAX ? value : 0;
}

}  // namespace

RangeSet parseNumberRanges(std::string_view text) {
    RangeSet result;
    for (size_t start = 0; start <= text.size();) {
        const std::string_view part = text.substr(start, text.find(',', start) - start);
        const size_t dash = part.find('-');
        const uint64_t first = positiveNumber(part.substr(0, dash));
        uint64_t last = first;
        if (dash != std::string_view::npos) {
            last = dash + 1 == part.size() ? UINT64_MAX - 1 : positiveNumber(part.substr(dash + 1));
        }
        if (first == 0 || last < first) {
            fail(ExitCode::Usage, "\"{}\" is not a range; write ranges like 3,10-20,50- and count from 1",
                 part);
        }
        result.add({first, last + 1});
        start += part.size() + 1;
    }
    return result;
}

}  // namespace bda
