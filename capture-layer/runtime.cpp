// Fits the C++ runtime to the signal guard, inside the layer's library only.
#include <unwind.h>

#include <bit>
#include <cstdint>
#include <new>

#include "capture-layer/process/heap.hpp"
#include "capture-layer/process/signal_guard.hpp"

using bda::capture::SignalGuard;

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the linker fixes these names
extern "C" {

extern const char __ehdr_start;
extern const char __etext;

_Unwind_Reason_Code __real___gxx_personality_v0(int version, _Unwind_Action actions,
                                                _Unwind_Exception_Class kind, _Unwind_Exception* exception,
                                                _Unwind_Context* context);

/// The unwinder asks this about each of the layer's frames. A thread that ends, and an exception from one of
/// the program's callbacks, pass through as if the frames were C: they may come at any instruction, where C++
/// would terminate, and from another copy of the unwinder, whose state the layer's own cannot read.
_Unwind_Reason_Code __wrap___gxx_personality_v0(int version, _Unwind_Action actions,
                                                _Unwind_Exception_Class kind, _Unwind_Exception* exception,
                                                _Unwind_Context* context) {
    const auto unwinder = std::bit_cast<uintptr_t>(__builtin_return_address(0));
    const bool isOurs = BDA_PORTABLE == 0 || (unwinder >= std::bit_cast<uintptr_t>(&__ehdr_start) &&
                                              unwinder < std::bit_cast<uintptr_t>(&__etext));
    if (isOurs && (actions & _UA_FORCE_UNWIND) == 0)
        return __real___gxx_personality_v0(version, actions, kind, exception, context);
    if ((actions & _UA_CLEANUP_PHASE) != 0) SignalGuard::ofThread().dropAll();
    return _URC_CONTINUE_UNWIND;
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

// The heap's lock also blocks signals, so a handler never finds a container half resized.
#if BDA_PORTABLE
void* operator new(size_t size) {
    return bda::capture::takeFromHeap(size);
}

void operator delete(void* block) noexcept {
    bda::capture::giveToHeap(block);
}

void operator delete(void* block, size_t) noexcept {
    operator delete(block);
}
#endif
