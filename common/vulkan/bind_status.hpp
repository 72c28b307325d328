// A call that binds several resources may fail for only some of them.
#pragma once

#include "format/schema/chain.hpp"

namespace bda {

/// The binds that succeeded in a vkBindBufferMemory2 or vkBindImageMemory2 that has returned. If the call
/// failed, only a bind's own VkBindMemoryStatus can show that it succeeded.
template <class Args>
auto bindsMadeBy(const Args& a) {
    std::vector made(a.pBindInfos, a.pBindInfos + a.bindInfoCount);
    if (a.result == VK_SUCCESS) return made;
    std::erase_if(made, []([[maybe_unused]] const auto& bind) {
        if (const auto* status = findIn<VkBindMemoryStatusKHR>(bind.pNext))
            return *status->pResult != VK_SUCCESS;
        return true;
    });
    return made;
}

}  // namespace bda
