// What calls do to images, and so which of their texels a snapshot must hold.
#include <gmock/gmock.h>

#include "common/checks/checks.hpp"
#include "common/checks/contents.hpp"
#include "common/snapshot/initial_state.hpp"
#include "common/snapshot/referenced_set.hpp"
#include "tests/fuzz/memory_trace.hpp"

namespace bda {
namespace {

/// An image of three layers whose texels are uncertain, with a view of them all.
class LayeredImage : public state::Sink {
public:
    LayeredImage() {
        const VkImageCreateInfo info{
            .format = VK_FORMAT_R32_UINT, .extent = {4, 4, 1}, .mipLevels = 1, .arrayLayers = 3};
        const Contents::Parts all{image_, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, VK_REMAINING_ARRAY_LAYERS}};
        contents_.add(idIn(image_), image_,
                      {.image = std::make_unique<ImageContents>(image_, info), .linear = false});
        contents_.write(all, std::nullopt, fb::Standing::Uncertain);
        catalog_.imageViews[view] = all;
    }

    void beginPass(const state::PassBegin& begin) override {
        state::Accesses accesses;
        state::Resolver resolver(catalog_);
        resolver.beginPass(state::Pass(begin), accesses);
        resolver.endPass(accesses);
        for (const state::Access& access : accesses) contents_.apply(access);
    }
    template <class Args>
    void run(Args arguments) {
        catalog_.take(Args::command, &arguments);
        state::describe(Args::command, &arguments, *this);
    }
    /// A bit for each layer that has been replaced.
    uint32_t replaced() {
        uint32_t mask = 0;
        for (uint32_t i = 0; i < 3; ++i) {
            if (contents_.standingOf({image_, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, i, 1}}) == fb::Standing::Exact)
                mask |= 1U << i;
        }
        return mask;
    }

    /// A bit for each layer that has a layout, and whose texels a snapshot would hold.
    uint32_t saved() {
        uint32_t mask = 0;
        for (const auto& [part, standing] : contents_.find(image_)->image->parts())
            mask |= standing != fb::Standing::Discarded ? 1U << part.layer : 0;
        return mask;
    }
    /// Runs a pass that has the view as its one attachment.
    void runPass(const VkRenderPassCreateInfo2& pass, VkRenderPassBeginInfo begin, uint32_t layers = 3) {
        const VkFramebufferCreateInfo framebuffer{
            .attachmentCount = 1, .pAttachments = &view, .layers = layers};
        run(args::vkCreateRenderPass2{.pCreateInfo = &pass, .pRenderPass = &begin.renderPass});
        run(args::vkCreateFramebuffer{.pCreateInfo = &framebuffer, .pFramebuffer = &begin.framebuffer});
        run(args::vkCmdBeginRenderPass{.pRenderPassBegin = &begin});
    }

    VkImageView view = snapshot::handleFor<VkImageView>(ObjectId{2});

private:
    VkImage image_ = snapshot::handleFor<VkImage>(ObjectId{1});
    Contents contents_;
    state::Catalog catalog_;
};

// A snapshot leaves out the texels of an image whose layers all count as replaced.
TEST(Effects, APassClearsOnlyTheLayersThatItCovers) {
    constexpr VkRect2D area{{}, {4, 4}};
    for (const std::array<uint32_t, 3>& one : {std::array{3U, 0U, 7U}, {2U, 0U, 3U}, {1U, 5U, 5U}}) {
        const auto [layers, viewMask, expected] = one;
        LayeredImage dynamic;
        const VkRenderingAttachmentInfo color{.imageView = dynamic.view, .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
        const VkRenderingInfo rendering{.renderArea = area,
                                        .layerCount = layers,
                                        .viewMask = viewMask,
                                        .colorAttachmentCount = 1,
                                        .pColorAttachments = &color};
        dynamic.run(args::vkCmdBeginRendering{.pRenderingInfo = &rendering});
        EXPECT_EQ(dynamic.replaced(), expected);

        LayeredImage classic;
        const VkAttachmentDescription2 attachment{.loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
        const VkAttachmentReference2 first{};
        const VkSubpassDescription2 subpass{
            .viewMask = viewMask, .colorAttachmentCount = 1, .pColorAttachments = &first};
        const VkRenderPassCreateInfo2 pass{
            .attachmentCount = 1, .pAttachments = &attachment, .subpassCount = 1, .pSubpasses = &subpass};
        classic.runPass(pass, {.renderArea = area}, layers);
        EXPECT_EQ(classic.replaced(), expected);
    }
}

// A change from VK_IMAGE_LAYOUT_UNDEFINED would let a cut give the image's memory to an alias.
TEST(Effects, DynamicRenderingChangesNoLayout) {
    state::Catalog catalog;
    auto* view = snapshot::handleFor<VkImageView>(ObjectId{2});
    catalog.imageViews[view] = {snapshot::handleFor<VkImage>(ObjectId{1}),
                                {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    const VkRenderingAttachmentInfo color{.imageView = view, .imageLayout = VK_IMAGE_LAYOUT_GENERAL};
    const VkRenderingInfo rendering{
        .renderArea = {{}, {4, 4}}, .layerCount = 1, .colorAttachmentCount = 1, .pColorAttachments = &color};
    state::Accesses accesses;
    state::Resolver resolver(catalog);
    resolver.beginPass(state::Pass(state::PassBegin{.dynamic = &rendering}), accesses);
    resolver.endPass(accesses);
    ASSERT_FALSE(accesses.empty());
    for (const state::Access& access : accesses) EXPECT_EQ(access.source<state::Barrier>(), nullptr);
}

TEST(ReferencedSet, ADestroyedImageGivesUpItsName) {
    ByteWriter records;
    snapshot::InitialState out([&](Bytes bytes) { records.append(bytes); }, {});
    const auto makeNamed = [&](ObjectId id) {
        auto* image = snapshot::handleFor<VkImage>(id);
        const auto info = blank<VkImageCreateInfo>();
        out.call(args::vkCreateImage{.pCreateInfo = &info, .pImage = &image});
        const VkDebugUtilsObjectNameInfoEXT name{
            .objectType = VK_OBJECT_TYPE_IMAGE, .objectHandle = raw(id), .pObjectName = "frame"};
        out.call(args::vkSetDebugUtilsObjectNameEXT{.pNameInfo = &name});
        return image;
    };
    constexpr ObjectId presented{1};
    out.event([](auto& builder) { return fb::CreateSnapshot(builder); });
    out.unit(presented);
    makeNamed(presented);
    out.event([](auto& builder) { return fb::CreateRangeBegins(builder); });
    out.call(args::vkDestroyImage{.image = makeNamed(ObjectId{2})});
    const VkDebugUtilsLabelEXT label{.pLabelName = "bdacap:present:frame"};
    out.call(args::vkQueueInsertDebugUtilsLabelEXT{.pLabelInfo = &label});
    const fuzz::MemoryTrace trace(records.bytes());
    EXPECT_TRUE(snapshot::ReferencedSet(trace.path()).has({presented, fb::Part::Contents}));
}

TEST(Effects, APassDiscardsOnlyItsArea) {
    const auto savedAfter = [](const VkRenderPassBeginInfo& begin) {
        const VkAttachmentDescription2 attachment{.storeOp = VK_ATTACHMENT_STORE_OP_DONT_CARE,
                                                  .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
        const VkAttachmentReference2 first{};
        const VkSubpassDescription2 subpass{.colorAttachmentCount = 1, .pColorAttachments = &first};
        LayeredImage image;
        image.runPass(
            {.attachmentCount = 1, .pAttachments = &attachment, .subpassCount = 1, .pSubpasses = &subpass},
            begin);
        return image.saved();
    };
    constexpr VkRect2D whole{{}, {4, 4}};
    constexpr VkRect2D tile{{2, 0}, {2, 4}};
    EXPECT_EQ(savedAfter({.renderArea = whole}), 0);
    EXPECT_EQ(savedAfter({.renderArea = tile}), 7);
    const VkDeviceGroupRenderPassBeginInfo group{structureType<VkDeviceGroupRenderPassBeginInfo>, nullptr, 1, 1,
                                                 &tile};
    EXPECT_EQ(savedAfter({.pNext = &group, .renderArea = whole}), 7);
}

TEST(Effects, AnAttachmentIsLoadedAndStoredOnlyInTheViewsThatUseIt) {
    // The second subpass never uses it.
    const auto after = [](VkAttachmentStoreOp store, uint32_t used, uint32_t firstViews, uint32_t secondViews) {
        const VkAttachmentDescription2 attachment{
            .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR, .storeOp = store, .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
        const VkAttachmentReference2 color{.attachment = used};
        const std::array subpasses{
            VkSubpassDescription2{
                .viewMask = firstViews, .colorAttachmentCount = 1, .pColorAttachments = &color},
            VkSubpassDescription2{.viewMask = secondViews}};
        LayeredImage image;
        image.runPass({.attachmentCount = 1,
                       .pAttachments = &attachment,
                       .subpassCount = 2,
                       .pSubpasses = subpasses.data()},
                      {.renderArea = {{}, {4, 4}}}, firstViews != 0 ? 1 : 3);
        return std::pair(image.replaced(), image.saved());
    };
    EXPECT_EQ(after(VK_ATTACHMENT_STORE_OP_STORE, VK_ATTACHMENT_UNUSED, 0, 0), std::pair(0U, 7U));
    EXPECT_EQ(after(VK_ATTACHMENT_STORE_OP_DONT_CARE, VK_ATTACHMENT_UNUSED, 0, 0), std::pair(0U, 7U));
    EXPECT_EQ(after(VK_ATTACHMENT_STORE_OP_STORE, 0, 1, 6), std::pair(1U, 7U));
    EXPECT_EQ(after(VK_ATTACHMENT_STORE_OP_DONT_CARE, 0, 1, 6), std::pair(0U, 6U));
}

/// Whether a range replaces an image of 64 x 64 texels by a copy from one that it has made itself.
bool isReplacedByCopy(VkFormat from, VkFormat to, uint32_t side) {
    struct : state::Sink {
        void access(const state::Access& one) override { accesses.push_back(one); }
        state::ImageInfo imageInfo(VkImage image) override { return {formats.at(image), 1}; }
        std::map<VkImage, VkFormat> formats;
        state::Accesses accesses;
    } sink;
    state::StageListener nobody;
    state::DeviceState device(state::Detail::Bindings, nobody);
    snapshot::RangeUses uses(device);
    const auto make = [&](ObjectId id, VkFormat format) {
        auto* image = snapshot::handleFor<VkImage>(id);
        const VkImageCreateInfo info{.sType = structureType<VkImageCreateInfo>,
                                     .imageType = VK_IMAGE_TYPE_2D,
                                     .format = format,
                                     .extent = {64, 64, 1},
                                     .mipLevels = 1,
                                     .arrayLayers = 1};
        device.images[id] = {info};
        sink.formats[image] = format;
        return image;
    };
    auto* target = make(ObjectId{1}, to);
    auto* source = make(ObjectId{2}, from);
    auto* commands = snapshot::handleFor<VkCommandBuffer>(ObjectId{3});
    constexpr VkImageSubresourceLayers first{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
    const VkImageCopy region{first, {}, first, {}, {side, side, 1}};
    const args::vkCmdCopyImage copy{commands, source, VK_IMAGE_LAYOUT_GENERAL, target, VK_IMAGE_LAYOUT_GENERAL,
                                    1,        &region};
    state::describe(Command::vkCmdCopyImage, &copy, sink);
    uses.take({DecodedCall(), 1, state::CommandKind::Transfer, sink.accesses});
    return uses.replacesAll(idIn(target));
}

TEST(Effects, ACopyWritesABlockForEachThatItReads) {
    constexpr VkFormat compressed = VK_FORMAT_BC1_RGB_UNORM_BLOCK;
    constexpr VkFormat plain = VK_FORMAT_R32G32_UINT;
    EXPECT_FALSE(isReplacedByCopy(compressed, plain, 64));
    EXPECT_TRUE(isReplacedByCopy(plain, compressed, 16));
    EXPECT_FALSE(isReplacedByCopy(plain, compressed, 15));
    EXPECT_TRUE(isReplacedByCopy(compressed, compressed, 64));
    EXPECT_TRUE(isReplacedByCopy(plain, plain, 64));
}

TEST(StencilUsage, GetsTheCopiesOfASnapshotToo) {
    constexpr VkImageUsageFlags drawn = VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    constexpr VkImageUsageFlags copied =
        drawn | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    VkImageStencilUsageCreateInfo stencil{structureType<VkImageStencilUsageCreateInfo>, nullptr, drawn};
    const ImageContents image(VK_NULL_HANDLE, {.pNext = &stencil,
                                               .format = VK_FORMAT_D32_SFLOAT_S8_UINT,
                                               .extent = {4, 4, 1},
                                               .mipLevels = 1,
                                               .arrayLayers = 1,
                                               .samples = VK_SAMPLE_COUNT_1_BIT,
                                               .usage = drawn});
    stencil = {};  // the program's chain is gone when a range begins
    const PFN_vkGetPhysicalDeviceImageFormatProperties allowsAll = [](auto, auto, auto, auto, auto, auto,
                                                                      VkImageFormatProperties* most) {
        most->sampleCounts = VK_SAMPLE_COUNT_1_BIT;
        return VK_SUCCESS;
    };
    DispatchTable instance;
    instance.functions[static_cast<size_t>(Command::vkGetPhysicalDeviceImageFormatProperties)] =
        reinterpret_cast<PFN_vkVoidFunction>(allowsAll);
    VkImageCreateInfo info = image.info();
    EXPECT_TRUE(addOwnUsage(instance, VK_NULL_HANDLE, info, ImageAccess::Snapshots));
    EXPECT_EQ(info.usage, copied);
    EXPECT_EQ(findIn<VkImageStencilUsageCreateInfo>(info.pNext)->stencilUsage, copied);
}

}  // namespace
}  // namespace bda
