// Finding, adding and removing the structs of a pNext chain.
#pragma once

#include "common/base/arena.hpp"
#include "format/schema/schema.hpp"

namespace bda {

template <class T>
constexpr VkStructureType structureType = structureTypeOf(static_cast<const T*>(nullptr));

/// A zeroed struct with its sType set.
template <class T>
constexpr T blank() {
    T value{};
    value.sType = structureType<T>;
    return value;
}

const void* findInChain(const void* chain, VkStructureType type);

template <class T>
const T* findIn(const void* chain) {
    return static_cast<const T*>(findInChain(chain, structureType<T>));
}

/// For a chain that the caller may change: a decoded one, an output, or one from copyChain().
template <class T>
T* editIn(const void* chain) {
    return const_cast<T*>(findIn<T>(chain));
}

/// Unlinks every struct of that type from a chain that the caller may change.
const void* withoutStruct(const void* chain, VkStructureType type);

template <class... T, class Owner>
void removeFrom(Owner& owner) {
    ((owner.pNext = withoutStruct(owner.pNext, structureType<T>)), ...);
}

/// The `T` in a chain that the caller may change, added at the front if there is none.
template <class T, class Owner>
T& ensureIn(Owner& owner, Arena& arena) {
    if (T* present = editIn<T>(owner.pNext)) return *present;
    T* added = arena.make<T>();
    added->sType = structureType<T>;
    added->pNext = const_cast<void*>(static_cast<const void*>(owner.pNext));
    owner.pNext = added;
    return *added;
}

/// Copies the chain's structs, but not what they point to. A struct that this build does not know, which a
/// layer above may have added, is copied with the bytes behind it.
const void* copyChain(const void* chain, Arena& arena);

/// True for the links that the loader puts into instance and device creation.
constexpr bool isLoaderStruct(VkStructureType type) {
    return type == VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO ||
           type == VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO;
}

/// Buffer usage and pipeline flags, from the 64-bit struct that overrides them if it is chained.
uint64_t usageOf(const VkBufferCreateInfo& info);
uint64_t pipelineFlags(const void* chain, VkPipelineCreateFlags flags);

/// These two also write to the chained 64-bit flags struct, if there is one.
void addUsage(VkBufferCreateInfo& info, VkBufferUsageFlags usage);
void changePipelineFlags(const void* chain, VkPipelineCreateFlags& flags, uint32_t add, uint32_t remove);

/// The usage bits of descriptor buffers and of preprocess buffers (bit 31), whose contents are driver-specific.
inline constexpr uint64_t driversDataUsage = VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT |
                                             VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                                             VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT;

/// Whether the device may write the buffer. Any usage bit but the read-only ones here counts, known or not.
constexpr bool isWritable(uint64_t usage) {
    constexpr uint64_t readOnly = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
                                  VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
                                  VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT |
                                  VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT;
    return (usage & ~readOnly) != 0;
}

/// Whether it is imported from, or exported to, another process or API.
bool isSharedOutside(const VkMemoryAllocateInfo& info);

}  // namespace bda
