// No model can tell which elements of an array of descriptors a shader reads, so none may be left unwritten.
// But once an image holds only zeroes, another like it gives the same values.
#include "common/state/catalog.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/debugging/reducing/edits.hpp"

namespace bda::debug {
namespace {

/// By image, the layout that a snapshot gives all of its texels, if those are zeroes.
std::map<VkImage, uint32_t> blankImagesIn(const std::string& trace) {
    std::map<VkImage, uint32_t> layouts;
    std::set<VkImage> others;
    TraceReader reader(trace);
    DecodedCall call;
    while (const std::optional<Record> record = reader.next()) {
        if (record->isCall() && !reader.isRestoring() &&
            state::mayAccess(state::kindOf(reader.commandOf(*record).command))) {
            reader.decode(*record, call);
            for (const HandleSlot& slot : call.handles) others.insert(state::handleFor<VkImage>(slot.id));
        }
        if (record->tag != Tag::Event || kindOfEvent(record->payload) != fb::EventBody::Texels) continue;
        const Verified<fb::Event> event = readEvent(record->payload);
        const fb::Texels& texels = *event->body_as_Texels();
        auto* image = state::handleFor<VkImage>(ObjectId{texels.image()});
        if (layouts.try_emplace(image, texels.layout()).first->second != texels.layout() ||
            std::ranges::any_of(std::span(texels.bytes()->data(), texels.bytes()->size()),
                                [](uint8_t byte) { return byte != 0; }))
            others.insert(image);
    }
    std::erase_if(layouts, [&](const auto& one) { return others.contains(one.first); });
    return layouts;
}

}  // namespace

void mergeBlankImages(const std::string& trace, TraceWriter& writer) {
    using Likeness = std::array<uint64_t, 5>;
    const std::map<VkImage, uint32_t> blank = blankImagesIn(trace);
    std::map<VkImage, uint64_t> samples;
    std::map<VkImageView, Likeness> views;
    std::map<std::tuple<VkDescriptorSet, uint32_t, VkImageLayout, Likeness>, VkImageView> firsts;
    TraceReader reader(trace);
    DecodedCall call;
    editTrace(reader, writer, [&](const Record& record, ByteWriter& out) {
        if (!record.isCall() || !reader.isRestoring()) return appendRecord(out, record), true;
        decodeCall(state::nameOf(record.tag), record.payload, call);
        if (call.command == Command::vkCreateImage && hasEffect(call)) {
            const auto& a = call.as<args::vkCreateImage>();
            samples[*a.pImage] = a.pCreateInfo->samples;
        } else if (call.command == Command::vkCreateImageView && hasEffect(call)) {
            const auto& a = call.as<args::vkCreateImageView>();
            const VkImageViewCreateInfo& info = *a.pCreateInfo;
            if (const uint32_t* layout = state::lookUp(blank, info.image);
                layout != nullptr && info.pNext == nullptr)
                views[*a.pView] = {info.viewType, info.format, info.subresourceRange.aspectMask,
                                   samples[info.image], *layout};
        }
        forEach<VkWriteDescriptorSet>(call, [&](const VkWriteDescriptorSet& write) {
            const bool isSampled = write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE ||
                                   write.descriptorType == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
            for (VkDescriptorImageInfo& one : items(isSampled ? write.pImageInfo : nullptr)) {
                if (const Likeness* like = state::lookUp(views, one.imageView))
                    one.imageView = firsts
                                        .try_emplace({write.dstSet, write.dstBinding, one.imageLayout, *like},
                                                     one.imageView)
                                        .first->second;
            }
        });
        snapshot::appendDecoded(out, call);
        return true;
    });
}

}  // namespace bda::debug
