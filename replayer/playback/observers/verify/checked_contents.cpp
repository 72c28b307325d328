#include "replayer/playback/observers/verify/checked_contents.hpp"

#include "format/vulkan/texel_blocks.hpp"
#include "replayer/playback/objects/states.hpp"

namespace bda::replay {
namespace {

void requireFit(bool fits) {
    if (!fits) failDamaged("a check does not fit its resource");
}

PieceReader::Fetch texelsFor(Device& device, const Object& image, const fb::Check& check) {
    const ImageSource source{std::bit_cast<VkImage>(image.handle),
                             device.layoutFor(static_cast<VkImageLayout>(check.layout())),
                             static_cast<VkFormat>(check.format()),
                             {check.width(), check.height(), check.depth()},
                             check.level(),
                             check.layer(),
                             check.aspect(),
                             check.layout_aspects(),
                             check.samples()};
    const auto* state = dynamic_cast<const ResourceState*>(image.state.get());
    const auto* presented = dynamic_cast<const SwapchainImageState*>(image.state.get());
    requireFit(state != nullptr ? state->placed : presented != nullptr);
    const ImageShape& made = state != nullptr ? state->shape : presented->shape;
    requireFit(made.format == source.format && source.level < std::min(made.levels, 32U) &&
               source.layer < made.layers && source.samples == made.samples &&
               std::ranges::count(aspectsOf(made.format), source.aspect) != 0);
    const VkExtent3D extent =
        extentOfAspect(extentOfLevel(made.extent, source.level), made.format, source.aspect);
    requireFit(std::ranges::equal(bytesOf(extent), bytesOf(source.extent)) && source.size() == check.size());
    if (!device.scheduler.drain()) failDamaged("it has a check while work waits for the host");
    const auto texels = std::make_shared<std::vector<uint8_t>>(device.reader().read(source));
    return [texels](Range range, auto&) { return Bytes(*texels).subspan(range.begin, range.size()); };
}

}  // namespace

PieceReader::Fetch contentsFor(Device& device, const Object& object, const fb::Check& check) {
    if (object.type == VK_OBJECT_TYPE_IMAGE) return texelsFor(device, object, check);
    requireFit(check.kind() != fb::CheckKind::Frame);
    device.scheduler.drain();
    if (auto* memory = dynamic_cast<ReplayMemory*>(object.state.get())) {
        requireFit(check.size() == memory->facts().size);
        return [memory](Range range, std::vector<uint8_t>& storage) {
            const std::optional<Bytes> bytes = memory->view(range, storage);
            requireFit(bytes.has_value());
            return *bytes;
        };
    }
    const auto* buffer = dynamic_cast<const ResourceState*>(object.state.get());
    requireFit(buffer != nullptr && buffer->placed && check.size() == buffer->facts.length);
    return [&device, buffer](Range range, std::vector<uint8_t>& storage) {
        return contentsOf(device, *buffer, range, storage);
    };
}

}  // namespace bda::replay
