// The layer's own heap, which a build with BDA_PORTABLE uses. A garbage collector stops threads with a signal
// wherever they are, also inside malloc(). So a thread whose signals are blocked must never wait for one of
// malloc()'s locks.
#pragma once

#include <cstddef>

namespace bda::capture {

/// Throws std::bad_alloc.
void* takeFromHeap(size_t size);
void giveToHeap(void* block);
/// After fork(): abandons the heap if another thread of the parent was using it.
void resetHeapInChild();

}  // namespace bda::capture
