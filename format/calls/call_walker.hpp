// Visits every struct inside a decoded call, for changes that apply wherever a struct or a member occurs.
#pragma once

#include <functional>

#include "format/calls/call_decoder.hpp"

namespace bda {

/// Visits the arguments first, and each struct before the structs that it points to, so `visit` may unlink
/// those. All arrays must come from an Arena.
void forEachStruct(const DecodedCall& call, const std::function<void(const Layout&, uint8_t*)>& visit);

/// Visits each `T`, which must have an sType.
template <class T, class Visit>
void forEach(const DecodedCall& call, Visit visit) {
    forEachStruct(call, [&](const Layout& layout, void* value) {
        if (layout.structureType == structureTypeOf(static_cast<const T*>(nullptr)))
            visit(*static_cast<T*>(value));
    });
}

/// The bytes of all elements of a member that is not an array of pointers.
MutableBytes elementsOf(const Field& field, uint8_t* owner);

}  // namespace bda
