#include "replayer/playback/verify/checked_contents.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "replayer/playback/memory/image_parts.hpp"

namespace bda::replay {
namespace {

void requireFit(bool fits) {
    if (!fits) failDamaged("a check does not fit its resource");
}

/// The host may read a large image in many small parts, so each check gets only the rows that it needs.
PieceReader::Fetch rowsFor(Device& device, const ImageSource& source) {
    const TexelBlock block = texelBlockOf(source.format, source.aspect);
    const uint64_t rowSize = TexelRows(block, source.extent, 0, 0, 1).size;
    return [&device, source, rowSize, height = block.extent.height](Range range,
                                                                    std::vector<uint8_t>& storage) {
        const Range rows{range.begin / rowSize, (range.end + rowSize - 1) / rowSize};
        const Range lines = Range{rows.begin * height, rows.end * height}.clippedTo({0, source.extent.height});
        ImageSource part = source;
        part.offset.y = static_cast<int32_t>(lines.begin);
        part.extent.height = static_cast<uint32_t>(lines.size());
        storage = device.reader().read(part);
        return Bytes(storage).subspan(range.begin - rows.begin * rowSize, range.size());
    };
}

PieceReader::Fetch texelsFor(Device& device, const Object& image, const fb::Check& check) {
    const ImageSource source = partOf(image, static_cast<VkImageLayout>(check.layout()), check.aspect(),
                                      check.layout_aspects(), check.level(), check.layer());
    requireFit(source.format == static_cast<VkFormat>(check.format()) && source.samples == check.samples() &&
               source.size() == check.size() &&
               std::ranges::equal(bytesOf(source.extent),
                                  bytesOf(VkExtent3D{check.width(), check.height(), check.depth()})));
    if (!device.scheduler.drain()) failDamaged("it has a check while work waits for the host");
    if (check.kind() == fb::CheckKind::AfterWork && source.samples == 1 && source.extent.depth == 1)
        return rowsFor(device, source);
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
