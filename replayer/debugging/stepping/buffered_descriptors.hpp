// Tells which descriptors a set in a descriptor buffer holds. Only the driver can read those bytes, but they
// are the ones that vkGetDescriptorEXT has given the program.
#pragma once

#include "replayer/debugging/stepping/part_access.hpp"
#include "replayer/debugging/stepping/step.hpp"

namespace bda::debug {

class BufferedDescriptors {
public:
    /// For any call that has succeeded.
    void take(const DecodedCall& call, const state::DeviceState& model);

    /// Those of one binding of a set that begins at `set`. Nothing if they are not known.
    [[nodiscard]] std::optional<std::vector<UsedDescriptor>> find(const state::BufferRange& set,
                                                                  const state::DescriptorSet::Layout& layout,
                                                                  Binding binding,
                                                                  const state::DeviceState& model,
                                                                  PartAccess& access) const;

    /// The format of the texel buffer that lies there, if a descriptor has named one.
    std::map<std::pair<ObjectId, uint64_t>, VkFormat> texelFormats;

private:
    std::map<VkDescriptorType, std::unordered_map<std::string, state::Descriptor>> byBytes_;
    std::map<std::pair<ObjectId, uint32_t>, uint64_t> offsets_;
};

}  // namespace bda::debug
