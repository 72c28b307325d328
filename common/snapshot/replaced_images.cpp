#include "common/snapshot/replaced_images.hpp"

#include "common/snapshot/initial_state.hpp"
#include "common/state/shader_commands.hpp"
#include "common/state/submissions.hpp"

namespace bda::snapshot {
namespace {

constexpr VkImageSubresourceRange allParts{~0U, 0, VK_REMAINING_MIP_LEVELS, 0, VK_REMAINING_ARRAY_LAYERS};

class GatheredDeed : public Deed {
public:
    void has(Effect effect) override { effects.push_back(std::move(effect)); }
    std::vector<Effect> effects;
};

class InstantDeed : public Deed {
public:
    explicit InstantDeed(Contents& contents) : contents_(contents) {}
    void has(Effect effect) override { effect(contents_); }

private:
    Contents& contents_;
};

}  // namespace

void ReplacedImages::rangeBegins() {
    for (const Contents::Resource* image : contents_.resourcesBoundTo(ObjectId::Null)) {
        if (image->image->info().arrayLayers == 0) continue;
        image->image->inherit(fb::Standing::Uncertain);
        open_.insert(image->id);
    }
    inRange_ = true;
}

void ReplacedImages::judge(ObjectId image) {
    if (open_.erase(image) == 0) return;
    constexpr VkImageUsageFlags described =
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT;
    const ImageContents& texels = *contents_.find(handleFor<VkImage>(image))->image;
    if (texels.standingOf(allParts) == fb::Standing::Exact &&
        (!shadersRan_ || (texels.info().usage & described) == 0))
        replaced_.insert(image);
}

ReplacedImages::Step ReplacedImages::stepOf(const DecodedCall& call) {
    if (shadersRunBy(call.command) || startsWithAny(call.name, {"vkCmdExecuteGenerated"}))
        return [this] { shadersRan_ = true; };
    if (startsWithAny(call.name,
                      {"vkCmdPipelineBarrier", "vkCmdWaitEvents", "vkCmdSetEvent", "vkCmdPushDescriptor"}))
        return {};
    std::vector<VkImageView> views;
    std::vector<ObjectId> images;
    for (const HandleSlot& slot : call.handles) {
        if (slot.type == VK_OBJECT_TYPE_IMAGE) images.push_back(slot.id);
        if (slot.type == VK_OBJECT_TYPE_IMAGE_VIEW) views.push_back(handleFor<VkImageView>(slot.id));
        if (slot.type == VK_OBJECT_TYPE_FRAMEBUFFER)
            std::ranges::copy(contents_.framebuffers[handleFor<VkFramebuffer>(slot.id)].views,
                              std::back_inserter(views));
    }
    for (VkImageView view : views) images.push_back(idIn(contents_.views[view].image));
    if (images.empty()) return {};
    GatheredDeed deed;
    if (const Effects::Entry effect = allEffects().find(call.command)) effect(deed, call.arguments);
    return [this, images, effects = std::move(deed.effects)] {
        for (const Deed::Effect& effect : effects) effect(contents_);
        for (const ObjectId image : images) judge(image);
    };
}

void ReplacedImages::take(const DecodedCall& call) {
    if (call.result() < 0 || !call.info().deviceLevel) return;
    const auto subject = load<ObjectId>(call.arguments);
    if (call.command == Command::vkBeginCommandBuffer) {
        recordings_.erase(subject);
    } else if (call.command == Command::vkCmdExecuteCommands) {
        for (VkCommandBuffer secondary : items(call.as<args::vkCmdExecuteCommands>().pCommandBuffers))
            std::ranges::copy(std::vector(recordings_[idIn(secondary)]),
                              std::back_inserter(recordings_[subject]));
    } else if (call.info().role == Role::Recording) {
        if (Step step = stepOf(call)) recordings_[subject].push_back(std::move(step));
    } else if (call.command == Command::vkCreateImage) {
        const auto& a = call.as<args::vkCreateImage>();
        VkImageCreateInfo info = *a.pCreateInfo;
        // An alias of it may be read in its place. An image that cannot be replaced gets no parts, but its
        // format still tells how much a copy from it writes.
        if (inRange_ || (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0) info.arrayLayers = 0;
        contents_.add(idIn(*a.pImage), *a.pImage,
                      {.image = std::make_unique<ImageContents>(*a.pImage, info), .linear = false});
    } else if (isSubmit(call.command) && inRange_) {
        queues_.insert(subject);
        for (const Batch& batch : batchesOf(call)) {
            awaitsTimelines_ |=
                std::ranges::any_of(batch.waits, [](const SemaphoreValue& wait) { return wait.value != 0; });
            for (VkCommandBuffer commands : batch.commandBuffers) {
                for (const Step& step : recordings_[idIn(commands)]) step();
            }
        }
    } else if (std::string_view(call.name).starts_with("vkCopy")) {
        for (const HandleSlot& slot : call.handles) read(slot.id);
    } else if (const Effects::Entry effect = allEffects().find(call.command)) {
        InstantDeed deed(contents_);
        effect(deed, call.arguments);
    }
}

}  // namespace bda::snapshot
