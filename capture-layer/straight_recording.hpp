// Records the usual vkCmd* calls straight into their command buffer's stream, without a lock or an allocation.
#pragma once

#include "capture-layer/object_states.hpp"

namespace bda::capture {

/// What it takes to record into one command buffer. A thread mostly makes many calls on the same one in a row,
/// and so looks this up once.
struct Recording {
    /// Null if the command buffer is not known. It lasts until the thread's next use of this.
    static const Recording* of(VkCommandBuffer handle) {
        constinit thread_local Recording last;
        // Or the compiler would ask the dynamic linker for the address again at each use.
        Recording* own = &last;
        asm("" : "+r"(own));
        return (own->handle == handle && own->era == ObjectRegistry::era()) || own->lookUp(handle) ? own
                                                                                                   : nullptr;
    }

    VkCommandBuffer handle = VK_NULL_HANDLE;
    uint64_t era = 0;
    Device* device = nullptr;
    Session* session = nullptr;
    const Object* commands = nullptr;
    CommandStream* stream = nullptr;

private:
    bool lookUp(VkCommandBuffer wanted);
};

/// False, with nothing recorded, if the call needs the general way.
using StraightRecorder = bool (*)(Tag tag, const void* arguments, const Recording& recording);
/// Null if the command always does.
StraightRecorder straightRecorderOf(Command command);

}  // namespace bda::capture
