// The buffers of an inspection as tables of values, in the types that the shaders give them. A pointer links to
// a table of what it points to.
#pragma once

#include "replayer/debugging/inspect/inspection.hpp"

namespace bda::debug {

/// Such as "r3", for the heading of a resource.
inline std::string anchorOf(size_t resource) {
    return "r" + std::to_string(resource);
}

struct BufferTables {
    explicit BufferTables(const Inspection& inspection);

    /// Each is HTML.
    std::string pushConstants;
    /// In the order of Inspection::resources.
    std::vector<std::string> ofResources;
};

}  // namespace bda::debug
