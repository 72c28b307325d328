// The texels of a snapshot, and the checks whose bytes mean the same on any driver.
#include "common/checks/checks.hpp"
#include "common/readback/multisampled.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "generated/shaders/cover_vert.h"
#include "tools/bdatrace/export/exporter.hpp"

namespace bda::exporting {
namespace {

Expression partText(const ImageSource& part) {
    const bool isPresented = part.layout == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR;
    Expression list =
        braced({".layout = " + enumText("VkImageLayout", isPresented ? VK_IMAGE_LAYOUT_GENERAL : part.layout),
                ".aspect = " + flagsText("VkImageAspectFlagBits", part.aspect)});
    if (part.level != 0) list.items.emplace_back(".mipLevel = " + numberLiteral(part.level));
    if (part.layer != 0) list.items.emplace_back(".arrayLayer = " + numberLiteral(part.layer));
    if ((part.offset.x | part.offset.y | part.offset.z) != 0)
        list.items.emplace_back(
            fmt::format(".offset = {{{}, {}, {}}}", part.offset.x, part.offset.y, part.offset.z));
    list.items.emplace_back(
        fmt::format(".extent = {{{}, {}, {}}}", part.extent.width, part.extent.height, part.extent.depth));
    if (part.layoutAspects != part.aspect)
        list.items.emplace_back(".aspectsOfLayout = " + flagsText("VkImageAspectFlagBits", part.layoutAspects));
    return list;
}

/// Whether the block has a descriptor, which is this driver's now.
bool holdsDescriptor(const References& references, Range block) {
    auto one = references.lower_bound(block.begin);
    if (one != references.begin()) --one;
    for (; one != references.end() && one->first < block.end; ++one) {
        if (one->second.descriptor != nullptr && one->first + one->second.size > block.begin) return true;
    }
    return false;
}

}  // namespace

void exportTexels(Exporter& e, const fb::Texels& texels) {
    const ObjectId id{texels.image()};
    const state::DeviceState::Image* image = state::lookUp(e.walker.device.images, id);
    if (image == nullptr || !e.alive.contains(id) || texels.level() >= 32)
        failDamaged("it has the contents of an image that is not there");
    const VkImageCreateInfo& info = image->info;
    const uint32_t width =
        extentOfAspect(extentOfLevel(info.extent, texels.level()), info.format, texels.aspect()).width;
    const ImageSource part{
        .layout = static_cast<VkImageLayout>(texels.layout()),
        .format = info.format,
        .extent = {texels.columns() != 0 ? texels.columns() : width, texels.rows(), texels.slices()},
        .level = texels.level(),
        .layer = texels.layer(),
        .aspect = texels.aspect(),
        .layoutAspects = texels.layout_aspects(),
        .samples = info.samples,
        .offset = {static_cast<int32_t>(texels.left()), static_cast<int32_t>(texels.top()),
                   static_cast<int32_t>(texels.front())},
        .digests = false};
    const Bytes bytes(texels.bytes()->data(), texels.bytes()->size());
    if (bytes.empty() || part.size() != bytes.size()) failDamaged("some texels do not fit their image");
    const std::string name = e.project.names.of(id, VK_OBJECT_TYPE_IMAGE);
    const Expression data = dataExpression(e.project, name, bytes);
    if (part.samples == 1) return e.add("upload", {name, partText(part), data});
    const auto bits = static_cast<VkFormat>(texels.bits_format());
    const SampleShaders shaders =
        sampleShadersFor(bits != VK_FORMAT_UNDEFINED ? bits : info.format, part.aspect);
    e.project.addHelperShader("cover_vert", cover_vert);
    if (part.aspect == VK_IMAGE_ASPECT_DEPTH_BIT) e.project.addHelperShader(shaders.readerName, shaders.reader);
    e.add("uploadSamples",
          {name, partText(part), enumText("VkFormat", bits),
           stringLiteral(e.project.addHelperShader(shaders.writerName, shaders.writer)), data});
}

void exportCheck(Exporter& e, const fb::Check& check) {
    const ObjectId id{check.resource()};
    if (!e.alive.contains(id)) failDamaged("a check names something that cannot be read");
    const VkObjectType type = e.alive[id].first;
    const bool isFrame = check.kind() == fb::CheckKind::Frame;
    e.hostHasSeenResults |= type == VK_OBJECT_TYPE_DEVICE_MEMORY;
    // The capture's check of a frame comes before that of --trim.
    if (isFrame && check.taken_on() == nullptr) e.capturedFrame = e.frames + 1;
    if (isFrame && check.taken_on() != nullptr && e.capturedFrame == e.frames + 1) return;
    const replay::ResourceFacts* buffer = type == VK_OBJECT_TYPE_BUFFER ? &e.index.resource(id) : nullptr;
    const bool isInterim =
        buffer != nullptr && check.kind() == fb::CheckKind::AfterWork && buffer->life.end != replay::neverEnds;
    if ((check.pieces() == nullptr && !isFrame) || isInterim || e.isBlocked() ||
        (buffer != nullptr && buffer->allocation == nullptr))
        return;
    std::string lines;
    forEachBlock(check, [&](const fb::Piece& piece, Range block, uint64_t hash) {
        const bool isPlain =
            piece.standing() == fb::Standing::Exact || (isFrame && piece.standing() == fb::Standing::Uncertain);
        if (isPlain && (type == VK_OBJECT_TYPE_IMAGE ||
                        !holdsDescriptor(e.references.in(buffer != nullptr ? buffer->allocation->id : id),
                                         block.shifted(buffer != nullptr ? buffer->offset : 0))))
            lines += fmt::format("{} {} {} {:016x}\n", e.checks + 1, block.begin, block.size(), hash);
    });
    if (lines.empty()) return;
    e.project.addChecks(lines);
    const std::string name = e.project.names.of(id, type);
    std::vector<Expression> arguments{stringLiteral(isFrame ? fmt::format("frame {}", e.frames + 1) : name),
                                      name};
    if (type == VK_OBJECT_TYPE_IMAGE)
        arguments.push_back(partText({.layout = static_cast<VkImageLayout>(check.layout()),
                                      .extent = {check.width(), check.height(), check.depth()},
                                      .level = check.level(),
                                      .layer = check.layer(),
                                      .aspect = check.aspect(),
                                      .layoutAspects = check.layout_aspects()}));
    if (buffer == nullptr) arguments.emplace_back(numberLiteral(check.size()));
    arguments.emplace_back(std::to_string(++e.checks));
    if (check.samples() != 1) {
        const SampleShaders shaders = sampleShadersFor(static_cast<VkFormat>(check.format()), check.aspect());
        arguments.emplace_back(stringLiteral(e.project.addHelperShader(shaders.readerName, shaders.reader)));
    }
    e.add("expect", std::move(arguments));
    e.hostHasSeenResults = false;
}

}  // namespace bda::exporting
