// Hides the extensions and features that a trace could not replay (docs/hidden-extensions.md).
#pragma once

#include <string_view>

namespace bda::capture {

/// Null for a device extension that the program may use.
const char* whyHidden(std::string_view extension);

}  // namespace bda::capture
