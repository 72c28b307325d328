// The files of the helper that each exported project gets, as they were when bdatrace was built.
#pragma once

#include <span>
#include <string_view>

namespace bda::exporting {

struct HelperFile {
    std::string_view name;
    std::string_view text;
};

extern const std::span<const HelperFile> helperFiles;

}  // namespace bda::exporting
