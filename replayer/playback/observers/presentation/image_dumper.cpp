// --dump-images. The state tracker follows the records, since only it knows the layout in which an image ends.
#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "common/readback/texels.hpp"
#include "common/snapshot/state_tracker.hpp"
#include "replayer/playback/observers/presentation/dump_names.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"

namespace bda::replay {
namespace {

/// The file name suffix for a subresource; empty for the colour aspect of the first level and layer.
std::string suffixOf(const ImageSource& part) {
    std::string suffix;
    if (part.level != 0) suffix += fmt::format("+level{}", part.level);
    if (part.layer != 0) suffix += fmt::format("+layer{}", part.layer);
    if (part.aspect == VK_IMAGE_ASPECT_DEPTH_BIT) return suffix + "+depth";
    if (part.aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return suffix + "+stencil";
    if (part.aspect == VK_IMAGE_ASPECT_COLOR_BIT) return suffix;
    return suffix + fmt::format("+plane{}", std::countr_zero(part.aspect / VK_IMAGE_ASPECT_PLANE_0_BIT));
}

/// A format whose red channel is the depth or the stencil of such texels.
VkFormat formatOfGrey(const ImageSource& part) {
    if (part.aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return VK_FORMAT_R8_UINT;
    switch (part.format) {
        case VK_FORMAT_D16_UNORM:
        case VK_FORMAT_D16_UNORM_S8_UINT: return VK_FORMAT_R16_UNORM;
        case VK_FORMAT_D32_SFLOAT:
        case VK_FORMAT_D32_SFLOAT_S8_UINT: return VK_FORMAT_R32_SFLOAT;
        default: return VK_FORMAT_B8G8R8A8_UNORM;  // the highest 8 of 24 bits
    }
}

/// The slices of a 3D image are stacked vertically.
std::optional<Picture> pictureOf(const ImageSource& part, Bytes texels) {
    const bool grey = (part.aspect & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0;
    const VkFormat format = grey ? formatOfGrey(part) : part.format;
    if (part.samples != 1 || !makesPictures(format)) return {};
    Picture picture = toPicture(format, {part.extent.width, part.extent.height * part.extent.depth}, texels);
    for (size_t i = 0; grey && i < picture.rgb.size(); i += 3)
        picture.rgb[i + 1] = picture.rgb[i + 2] = picture.rgb[i];
    return picture;
}

class ImageDumper : public Observer {
public:
    ImageDumper(const Options& options, const TraceIndex& traceIndex)
        : names_(traceIndex, DumpNames::Of::Images), folder_(options.out) {
        makeFolder(options.out);
    }

    void passBegins() override { stateTracker_.emplace(); }

    void recordPlayed(const TraceReader& reader, const Record& record) override {
        if (stateTracker_) stateTracker_->take(reader.withOwnTag(record));
    }

    void imageEnds(Device& device, ObjectId id, VkImage image) override {
        const Contents::Resource* known = stateTracker_ ? stateTracker_->image(id) : nullptr;
        // Of a swapchain, only the image that is being drawn. --screenshots has the others.
        if (known == nullptr || stateTracker_->resources().isPresented(id)) return;
        VkImageCreateInfo info = known->image->info();
        const bool readable = addOwnUsage(device.gpu.vk, device.gpu.handle, info, device.imageAccess()) &&
                              device.scheduler.drain();
        bool any = false;
        for (auto [part, standing] :
             readable ? stateTracker_->partsOf(*known) : decltype(known->image->parts())()) {
            if (standing == fb::Standing::Discarded || standing == fb::Standing::Overwritten) continue;
            part.image = image;
            part.layout = device.layoutFor(part.layout);
            part.digests = false;
            const std::vector<uint8_t> texels = device.reader().read(part);
            const std::string stem = folder_ / (names_.stemOf(id) + suffixOf(part));
            writeFile(stem + ".raw", texels);
            if (const std::optional<Picture> picture = pictureOf(part, texels))
                writePng(stem + ".png", *picture);
            any = true;
        }
        ++(any ? written_ : leftOut_);
    }

    void replayEnds(const Position&) override {
        note("wrote {} to {}{}", counted(written_, "image"), folder_.string(),
             leftOut_ != 0 ? fmt::format("; {} more held nothing that could be read", leftOut_) : "");
    }

private:
    DumpNames names_;
    std::filesystem::path folder_;
    std::optional<snapshot::StateTracker> stateTracker_;
    uint64_t written_ = 0;
    uint64_t leftOut_ = 0;
};

}  // namespace

std::unique_ptr<Observer> imageDumper(const Options& options, const TraceIndex& traceIndex) {
    return std::make_unique<ImageDumper>(options, traceIndex);
}

}  // namespace bda::replay
