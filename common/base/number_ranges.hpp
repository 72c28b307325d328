// The range syntax that all tools share: "3,10-20,50-", counted from 1.
#pragma once

#include <string_view>

#include "common/base/range_set.hpp"

namespace bda {

/// Throws a usage Failure for anything else.
RangeSet parseNumberRanges(std::string_view text);

}  // namespace bda
