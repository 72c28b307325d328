// Puts bytes into an exported program: a few as numbers in its source, and more in a file beside it.
#pragma once

#include "tools/bdatrace/export/project.hpp"
#include "tools/bdatrace/export/references.hpp"

namespace bda::exporting {

/// Such as: addressOf(meshlets) + 0x40.
std::string addressText(Names& names, const replay::ResourceFacts* buffer, uint64_t address);

/// An expression of the helper's type Data, for the bytes `ranges` of `all`. If there are several ranges, it
/// scatters them, counting from the first. `stem` names the file.
Expression dataExpression(Project& project, const std::string& stem, Bytes all, const RangeSet& ranges,
                          const References& references = {});

inline Expression dataExpression(Project& project, const std::string& stem, Bytes bytes,
                                 const References& references = {}) {
    return dataExpression(project, stem, bytes, RangeSet({0, bytes.size()}), references);
}

}  // namespace bda::exporting
