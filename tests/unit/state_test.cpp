// The state model: that it knows each command, the order of queues, and what it keeps of a trace.
#include <gmock/gmock.h>

#include "common/snapshot/initial_state.hpp"
#include "common/state/walk.hpp"
#include "tests/fuzz/memory_trace.hpp"

namespace bda::state {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

template <class Handle>
Handle named(uint64_t id) {
    return handleFor<Handle>(ObjectId{id});
}

TEST(Describe, KnowsEachCommandThatIsOffered) {
    size_t offered = 0;
    for (const CommandName& name : schema.names) {
        const CommandInfo& info = infoOf(name.command);
        if (info.role != Role::Recording || info.arguments.hiddenExtension != nullptr) continue;
        EXPECT_NE(kindOf(name.command), CommandKind::Unknown) << name.name << " is missing from describe.cpp";
        ++offered;
    }
    EXPECT_GT(offered, 200);
}

// A query after the end takes one place, and no longer one for each view.
TEST(Describe, KnowsEachEndOfAPass) {
    for (const CommandName& name : schema.names) {
        if (!std::string_view(name.name).starts_with("vkCmdEndRender")) continue;
        EXPECT_EQ(kindOf(name.command), CommandKind::EndPass) << name.name;
    }
}

TEST(Resolver, ADrawWritesOnlyTheTargetsOfItsSubpass) {
    const std::array<VkAttachmentDescription, 3> attachments{};
    const VkAttachmentReference first{0, VK_IMAGE_LAYOUT_GENERAL};
    const VkAttachmentReference second{1, VK_IMAGE_LAYOUT_GENERAL};
    const VkAttachmentReference depth{2, VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL};
    const std::array subpasses{VkSubpassDescription{0, {}, 0, nullptr, 1, &first, nullptr, &depth},
                               VkSubpassDescription{0, {}, 1, &first, 1, &second}};
    const VkRenderPassCreateInfo info{.attachmentCount = 3,
                                      .pAttachments = attachments.data(),
                                      .subpassCount = 2,
                                      .pSubpasses = subpasses.data()};
    VkRenderPassBeginInfo begin{};
    args::vkCreateRenderPass create{.pCreateInfo = &info, .pRenderPass = &begin.renderPass};
    begin.renderPass = named<VkRenderPass>(9);
    Catalog catalog;
    catalog.take(Command::vkCreateRenderPass, &create);
    Catalog::Framebuffer& framebuffer = catalog.framebuffers[begin.framebuffer] = {{}, 1};
    for (const uint64_t id : {1, 2, 3})
        catalog.imageViews[framebuffer.views.emplace_back(named<VkImageView>(id))] = {named<VkImage>(id),
                                                                                      allSubresources};
    Resolver resolver(catalog);
    Accesses accesses;
    resolver.beginPass(Pass(PassBegin{&begin}), accesses);
    for (const uint64_t target : {1, 2}) {
        resolver.resolve({Unnamed::Attachments, Access::Kind::MayWrite}, accesses = {});
        ASSERT_EQ(accesses.size(), 1);
        EXPECT_EQ(accesses[0].region<Subresources>()->image, named<VkImage>(target));
        resolver.nextSubpass();
    }
}

class QueueOrderTest : public testing::Test {
protected:
    QueueOrderTest() { order.addTimeline(timeline, 0); }

    std::vector<uint64_t> runAll() {
        std::vector<uint64_t> ran;
        while (const std::optional<uint64_t> number = order.start()) order.finish(ran.emplace_back(*number));
        return ran;
    }

    VkSemaphore timeline = named<VkSemaphore>(1);
    VkSemaphore binary = named<VkSemaphore>(2);
    QueueOrder order;
    QueueOrder::Stream first{1};
    QueueOrder::Stream second{2};
};

TEST_F(QueueOrderTest, AWaitHoldsUpItsQueueAlone) {
    order.add(1, first, {.waits = {{timeline, 2}}});
    order.add(2, first, {});
    order.add(3, second, {.signals = {{timeline, 1}}});
    EXPECT_THAT(runAll(), ElementsAre(3));
    order.signal({timeline, 5});
    EXPECT_THAT(runAll(), ElementsAre(1, 2));
    EXPECT_TRUE(order.isIdle());
}

TEST_F(QueueOrderTest, ABinaryWaitIsForTheLatestSignalBeforeIt) {
    order.add(1, first, {.signals = {{binary}}});
    order.add(2, second, {.waits = {{binary}}});
    EXPECT_THAT(runAll(), ElementsAre(1, 2));
    order.add(3, first, {.waits = {{timeline, 1}}, .signals = {{binary}}});
    order.add(4, second, {.waits = {{binary}}});
    EXPECT_THAT(runAll(), IsEmpty());
    order.signal({timeline, 1});
    EXPECT_THAT(runAll(), ElementsAre(3, 4));
}

TEST_F(QueueOrderTest, SparseBindsPassTheSubmitsOfTheirQueue) {
    order.add(1, first, {.waits = {{timeline, 1}}});
    order.add(2, QueueOrder::Stream{first.queue, true}, {.signals = {{timeline, 1}}});
    EXPECT_THAT(runAll(), ElementsAre(2, 1));
}

/// Writes a trace with a queue in each of two families, and walks it.
class Walked : public testing::Test, public Visitor {
protected:
    Walked() {
        for (const uint32_t family : {0U, 1U}) {
            auto* queue = named<VkQueue>(10 + family);
            call(args::vkGetDeviceQueue{device, family, 0, &queue});
        }
        const VkBufferCreateInfo bufferInfo{.sType = structureType<VkBufferCreateInfo>, .size = 256};
        call(args::vkCreateBuffer{device, &bufferInfo, nullptr, &buffer});
        const VkImageCreateInfo imageInfo{.sType = structureType<VkImageCreateInfo>,
                                          .format = VK_FORMAT_R32_UINT,
                                          .extent = {4, 4, 1},
                                          .mipLevels = 1,
                                          .arrayLayers = 2};
        call(args::vkCreateImage{device, &imageInfo, nullptr, &image});
    }

    template <class Args>
    void call(const Args& arguments) {
        snapshot::appendCall(records_, arguments);
    }
    void submit(uint32_t family, const std::function<void()>& record) {
        const VkCommandBufferAllocateInfo one{
            structureType<VkCommandBufferAllocateInfo>, nullptr, named<VkCommandPool>(5), {}, 1};
        const auto begin = blank<VkCommandBufferBeginInfo>();
        call(args::vkAllocateCommandBuffers{device, &one, &commands});
        call(args::vkBeginCommandBuffer{commands, &begin});
        record();
        call(args::vkEndCommandBuffer{commands});
        const VkSubmitInfo info{
            .sType = structureType<VkSubmitInfo>, .commandBufferCount = 1, .pCommandBuffers = &commands};
        call(args::vkQueueSubmit{named<VkQueue>(10 + family), 1, &info});
    }
    void walkOn() {
        const fuzz::MemoryTrace trace(std::exchange(records_, {}).bytes());
        TraceReader reader(trace.path());
        walk(reader, walker, *this);
    }
    void onExecuted(const Executed& executed) override {
        if (executed.action != 0) onAction(executed);
    }

    VkDevice device = named<VkDevice>(1);
    VkBuffer buffer = named<VkBuffer>(2);
    VkImage image = named<VkImage>(3);
    VkCommandBuffer commands = named<VkCommandBuffer>(4);
    Walker walker{*this, Detail::Everything};
    std::function<void(const Executed&)> onAction;

private:
    ByteWriter records_;
};

TEST_F(Walked, ADrawHasItsVerticesIndicesAndDynamicState) {
    submit(0, [&] {
        const VkDeviceSize offset = 16;
        call(args::vkCmdBindVertexBuffers{commands, 3, 1, &buffer, &offset});
        call(args::vkCmdBindIndexBuffer{commands, buffer, 128, VK_INDEX_TYPE_UINT32});
        const VkRect2D area{};
        for (const uint32_t first : {0U, 1U, 0U}) call(args::vkCmdSetScissor{commands, first, 1, &area});
        call(args::vkCmdDraw{commands});
        call(args::vkCmdDrawIndexed{commands});
    });
    std::vector<std::vector<uint64_t>> offsets;
    onAction = [&](const Executed& executed) {
        offsets.emplace_back();
        for (const Access& access : executed.allAccesses())
            offsets.back().push_back(access.region<BufferRange>()->offset);
        std::vector<uint64_t> callsBefore;
        for (const auto& [key, set] : executed.level().bound.dynamicState)
            callsBefore.push_back(executed.number - executed.action - set.first);
        EXPECT_THAT(callsBefore, ElementsAre(0, 1));
    };
    walkOn();
    EXPECT_THAT(offsets, ElementsAre(ElementsAre(16), ElementsAre(16, 128)));
}

TEST_F(Walked, LayoutsAndOwnersFollowTheBarriers) {
    const auto barrier = [&](VkImageLayout from, VkImageLayout to, uint32_t giver, uint32_t taker) {
        const VkImageMemoryBarrier second{
            structureType<VkImageMemoryBarrier>,    nullptr, 0, 0, from, to, giver, taker, image,
            {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 1, 1}};
        call(args::vkCmdPipelineBarrier{
            .commandBuffer = commands, .imageMemoryBarrierCount = 1, .pImageMemoryBarriers = &second});
    };
    const auto parts = [&] {
        walkOn();
        std::vector<std::pair<VkImageLayout, uint32_t>> all;
        if (const auto& known = walker.device.images.at(idIn(image)).parts)
            known->forEach(allSubresources,
                           [&](const auto& part, const auto&) { all.emplace_back(part.layout, part.owner); });
        return all;
    };
    constexpr VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
    const std::pair untouched(VK_IMAGE_LAYOUT_UNDEFINED, VK_QUEUE_FAMILY_IGNORED);
    submit(0, [&] {
        barrier(VK_IMAGE_LAYOUT_UNDEFINED, general, VK_QUEUE_FAMILY_IGNORED, VK_QUEUE_FAMILY_IGNORED);
        barrier(general, general, 0, 1);
    });
    EXPECT_THAT(parts(), ElementsAre(untouched, std::pair(general, 0U)));
    submit(1, [&] { barrier(general, general, 0, 1); });
    EXPECT_THAT(parts(), ElementsAre(untouched, std::pair(general, 1U)));
}

}  // namespace
}  // namespace bda::state
