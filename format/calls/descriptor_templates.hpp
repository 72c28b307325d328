// A trace stores the data of a descriptor update template as the descriptor writes that it stands for,
// because the data itself has gaps and raw handles. These functions convert both ways.
#pragma once

#include "common/base/arena.hpp"
#include "format/schema/vulkan.hpp"

namespace bda {

using TemplateEntries = std::span<const VkDescriptorUpdateTemplateEntry>;

/// Which member of VkWriteDescriptorSet, or which chained struct, holds descriptors of a type.
enum class DescriptorPayload : uint8_t { Image, Buffer, TexelView, InlineBytes, AccelerationStructure, None };

DescriptorPayload payloadOf(VkDescriptorType type);

/// One write for each entry, as an arena array.
const VkWriteDescriptorSet* writesFromTemplateData(TemplateEntries entries, const void* data, Arena& arena);

/// `writes` is a decoded array.
const void* templateDataFromWrites(TemplateEntries entries, const void* writes, Arena& arena);

}  // namespace bda
