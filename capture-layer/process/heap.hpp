// The layer's own heap, which a build with BDA_PORTABLE uses. A garbage collector stops threads with a signal
// wherever they are, also inside malloc(). A thread whose signals are held back must so never wait for one of
// malloc()'s locks.
#pragma once

#include <cstddef>

namespace bda::capture {

/// Throws std::bad_alloc.
void* takeFromHeap(size_t size);
void giveToHeap(void* block);
/// Leaves the heap behind if a thread that the child lacks was using it.
void resetHeapInChild();

}  // namespace bda::capture
