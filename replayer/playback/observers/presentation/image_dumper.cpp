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
