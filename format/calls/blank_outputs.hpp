// Stand-ins for the outputs of a call that never returned.
#pragma once

#include "common/base/arena.hpp"
#include "format/schema/limits.hpp"
#include "format/schema/schema.hpp"

namespace bda {

/// Points an output parameter at zeroed elements, as many as the other arguments ask for, or else at nothing.
inline void blankOutput(const Field& output, uint8_t* arguments, Arena& arena) {
    // No blob whose size the arguments leave out comes near this.
    constexpr uint64_t unsizedBlob = 4096;
    uint64_t count = output.kind == Kind::Opaque ? unsizedBlob : 1;
    if (output.measure != nullptr) count = output.measure(arguments);
    if (count > limits::decodedCallBytes / output.size) failDamaged("a call has an output that is too large");
    auto* elements = static_cast<uint8_t*>(count != 0 ? arena.allocate(count, output.size) : nullptr);
    store(arguments + output.offset, elements);
    const VkStructureType type =
        output.kind == Kind::Struct ? schema.structs[output.type].structureType : noStructureType;
    for (uint64_t i = 0; type != noStructureType && i < count; ++i) store(elements + i * output.size, type);
}

}  // namespace bda
