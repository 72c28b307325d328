#include "common/snapshot/replaced_images.hpp"

namespace bda::snapshot {

void ReplacedImages::create(const args::vkCreateImage& a) {
    // An alias of it may be read in its place.
    if (inRange_ || (a.pCreateInfo->flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0) return;
    contents_.add(idIn(*a.pImage), *a.pImage,
                  {.image = std::make_unique<ImageContents>(*a.pImage, *a.pCreateInfo), .linear = false});
}

void ReplacedImages::rangeBegins() {
    for (const Contents::Resource* image : contents_.resourcesBoundTo(ObjectId::Null)) {
        image->image->inherit(fb::Standing::Uncertain);
        open_.insert(image->id);
    }
    inRange_ = true;
}

void ReplacedImages::judge(ObjectId image) {
    if (open_.erase(image) == 0) return;
    constexpr VkImageUsageFlags described =
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT;
    const ImageContents& texels = *contents_.find(state::handleFor<VkImage>(image))->image;
    if (texels.standingOf(state::allSubresources) == fb::Standing::Exact &&
        (!shadersRan_ || (texels.info().usage & described) == 0))
        replaced_.insert(image);
}

void ReplacedImages::take(const state::Executed& executed) {
    if (!inRange_) return;
    std::vector<ObjectId> touched;
    for (const state::Access& access : executed.accesses) {
        const auto* parts = access.region<state::Subresources>();
        if (parts == nullptr || access.source<state::Barrier>() != nullptr) continue;
        if (access.kind == state::Access::Kind::Read) read(idIn(parts->image));
        contents_.apply(access);
        touched.push_back(idIn(parts->image));
    }
    for (const ObjectId image : touched) judge(image);
    shadersRanInPass_ |= executed.run != nullptr;
    if (executed.resolver != nullptr && executed.resolver->pass() == nullptr) shadersRan_ = shadersRanInPass_;
}

}  // namespace bda::snapshot
