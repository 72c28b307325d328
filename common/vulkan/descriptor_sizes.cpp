#include "common/vulkan/descriptor_sizes.hpp"

#include "format/schema/chain.hpp"

namespace bda {

std::vector<std::pair<std::string_view, uint64_t>> descriptorSizesOf(
    const VkPhysicalDeviceDescriptorBufferPropertiesEXT& properties) {
    std::vector<std::pair<std::string_view, uint64_t>> sizes;
    for (const Field& field :
         findStruct(structureType<VkPhysicalDeviceDescriptorBufferPropertiesEXT>)->fields) {
        if (std::string_view(field.name).ends_with("DescriptorSize"))
            sizes.emplace_back(field.name, load<uint64_t>(&bytesOf(properties)[field.offset]));
    }
    return sizes;
}

}  // namespace bda
