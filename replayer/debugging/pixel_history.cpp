#include "replayer/debugging/pixel_history.hpp"

#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/vulkan/named_images.hpp"
#include "replayer/analysis/actions/action_search.hpp"
#include "replayer/debugging/stepping/stepper.hpp"
#include "replayer/playback/strategy_choice.hpp"

namespace bda::debug {
namespace {

/// Finds the image that a frame presents, and the submits since that image was last presented.
class FrameFinder : public state::Visitor {
public:
    FrameFinder(const std::string& trace, const PixelWish& wish) : wish_(wish), reader_(trace) {
        const Progress progress("reading the trace");
        state::walk(reader_, walker_, *this);
        if (!isFound_)
            fail(ExitCode::Usage, "there is no frame {}: the trace has {}", wish.frame,
                 counted(walker_.frames(), "frame"));
    }

    ObjectId image{};
    Json description;
    /// The end is that of the frame.
    Range submits;

private:
    bool onRecord(const Record&) override { return !isFound_; }

    ObjectId presentedBy(const DecodedCall& call) {
        if (call.command != Command::vkQueuePresentKHR)
            return names_.find(*presentedName(*call.as<args::vkQueueInsertDebugUtilsLabelEXT>().pLabelInfo));
        const VkPresentInfoKHR& info = *call.as<args::vkQueuePresentKHR>().pPresentInfo;
        if (info.swapchainCount == 0) return {};
        const std::vector<VkImage>& images = swapchains_[idIn(info.pSwapchains[0])];
        return info.pImageIndices[0] < images.size() ? idIn(images[info.pImageIndices[0]]) : ObjectId::Null;
    }

    void onCall(DecodedCall& call) override {
        if (call.command == Command::vkGetSwapchainImagesKHR) {
            const auto& a = call.as<args::vkGetSwapchainImagesKHR>();
            const std::span images = items(a.pSwapchainImages);
            if (images.size() > swapchains_[idIn(a.swapchain)].size())
                swapchains_[idIn(a.swapchain)].assign(images.begin(), images.end());
        } else if (call.command == Command::vkSetDebugUtilsObjectNameEXT) {
            const VkDebugUtilsObjectNameInfoEXT& info =
                *call.as<args::vkSetDebugUtilsObjectNameEXT>().pNameInfo;
            if (info.objectType == VK_OBJECT_TYPE_IMAGE)
                names_.rename(idIn(info.objectHandle), info.pObjectName);
        } else if (call.command == Command::vkDestroyImage) {
            names_.rename(idIn(call.as<args::vkDestroyImage>().image), nullptr);
        }
        if (walker_.isRestoring() || !endsFrame(call)) return;
        image = presentedBy(call);
        submits = {std::exchange(presentedAfter_[image], walker_.submits()) + 1, walker_.submits() + 1};
        isFound_ = walker_.frames() + 1 == wish_.frame;
        if (!isFound_) return;
        const state::DeviceState::Image* known = state::lookUp(walker_.device.images, image);
        if (known == nullptr) fail(ExitCode::Usage, "frame {} has no picture", wish_.frame);
        const VkExtent3D extent = known->info.extent;
        if (wish_.x >= extent.width || wish_.y >= extent.height)
            fail(ExitCode::Usage, "there is no pixel {},{}: frame {} has 0,0 to {},{}", wish_.x, wish_.y,
                 wish_.frame, extent.width - 1, extent.height - 1);
        description = describeObject(walker_.device, "image", image);
    }

    const PixelWish& wish_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Everything};
    NamedImages names_;
    std::map<ObjectId, std::vector<VkImage>> swapchains_;
    std::map<ObjectId, uint64_t> presentedAfter_;
    bool isFound_ = false;
};

class PixelWatcher : public StepListener {
public:
    PixelWatcher(const PixelWish& wish, const FrameFinder& frame) : wish_(wish), frame_(frame) {}

    bool before(const Stop& stop) override {
        if (const std::optional<ResourcePart> pixel = pixelIn(stop); pixel && value.is_null())
            value = read(stop, *pixel);
        return true;
    }

    bool after(const Stop& stop) override {
        const std::optional<ResourcePart> pixel = pixelIn(stop);
        if (!pixel) return true;
        const Json before = std::exchange(value, read(stop, *pixel));
        if (pixel->role == ResourcePart::Role::Undefined && (before == value || stop.step.action.is_null())) {
            isDefined_ = false;
            return true;
        }
        // A pixel that was undefined may have held the same by chance.
        const bool replaces = !isDefined_ && std::ranges::any_of(stop.step.parts, [&](const StepPart& part) {
            return part.object == frame_.image && part.isReplaced;
        });
        if (stop.step.action.is_null() || (before == value && !replaces)) return true;
        const bool wasDefined = std::exchange(isDefined_, true) && pixel->role != ResourcePart::Role::Undefined;
        Json& change = changes.emplace_back(stop.step.action);
        change.update(
            {{"before", wasDefined ? before : Json()}, {"after", value}, {"reads", imagesReadBy(stop)}});
        if (stop.step.split.actions.size() > 1)
            change["together_with"] = stop.step.split.actions.front().id.text();
        return true;
    }

    Json changes = Json::array();
    Json value;

private:
    [[nodiscard]] std::optional<ResourcePart> pixelIn(const Stop& stop) const {
        for (ResourcePart part : stop.step.parts) {
            if (stop.step.split.submit < frame_.submits.begin || part.object != frame_.image ||
                part.level != 0 || part.layer != 0 || part.role == ResourcePart::Role::Read)
                continue;
            part.offset = {static_cast<int32_t>(wish_.x), static_cast<int32_t>(wish_.y), 0};
            part.extent = {1, 1, 1};
            return part;
        }
        return {};
    }

    Json read(const Stop& stop, const ResourcePart& pixel) {
        if (stop.access.hasContents(pixel)) return jsonOfTexel(pixel.format, stop.access.read(pixel).data());
        isDefined_ = false;
        return nullptr;
    }

    /// The end of a pass reads the attachments that it resolves.
    [[nodiscard]] Json imagesReadBy(const Stop& stop) const {
        std::set<ObjectId> images;
        for (const StepPart& part : stop.step.parts) {
            const bool isResolved = part.samples != 1 && part.aspect == VK_IMAGE_ASPECT_COLOR_BIT;
            if (part.isImage() &&
                (part.role == ResourcePart::Role::Read || !part.bindings.empty() || isResolved))
                images.insert(part.object);
        }
        images.erase(frame_.image);
        Json list = Json::array();
        for (const ObjectId image : images) list.push_back(describeObject(stop.model, "image", image));
        return list;
    }

    const PixelWish& wish_;
    const FrameFinder& frame_;
    bool isDefined_ = true;
};

void print(const Json& history) {
    const auto valueText = [](const Json& value) { return value.is_null() ? "undefined" : jsonLine(value); };
    const Json& changes = history["history"];
    fmt::print("pixel {},{} of {} in frame {} was changed by {}\n", jsonLine(history["x"]),
               jsonLine(history["y"]), objectText(history["image"]), jsonLine(history["frame"]),
               counted(changes.size(), "action"));
    for (const Json& change : changes) {
        std::string line =
            fmt::format("{:>9}  {}\n             {} -> {}", change["id"].get<std::string>(), actionText(change),
                        valueText(change["before"]), valueText(change["after"]));
        if (change.contains("together_with"))
            line += ", together with the actions from " + change["together_with"].get<std::string>();
        for (const char* lead = "\n             reads "; const Json& image : change["reads"])
            line += std::exchange(lead, ", ") + objectText(image);
        fmt::print("{}\n", line);
    }
}

}  // namespace

ExitCode showPixelHistory(const replay::Options& options, const replay::Account& account,
                          const PixelWish& wish) {
    const FrameFinder frame(options.trace, wish);
    Json history{{"x", wish.x},
                 {"y", wish.y},
                 {"frame", wish.frame},
                 {"image", frame.description},
                 {"history", Json::array()}};
    ExitCode code = ExitCode::Fine;
    if (!frame.submits.empty()) {
        const auto writesImage = [&](const state::Executed& action, const state::DeviceState& device) {
            return mayWrite(action, device, frame.image);
        };
        const SplitTrace split(options, {frame.submits.begin, writesImage, {frame.submits.end - 1}});
        code = replay::withStrategy(split.options, split.index, account, [&](replay::Plays& plays) {
            const Progress progress("replaying");
            PixelWatcher watcher(wish, frame);
            const ExitCode played = playSteps(plays, split, {.reads = true}, watcher);
            history["history"] = watcher.changes;
            return played;
        });
    }
    account.tell({{"pixel", history}});
    if (wish.prints) print(history);
    return code;
}

}  // namespace bda::debug
