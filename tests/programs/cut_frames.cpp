#include "tests/programs/cut_frames.hpp"

namespace bda::programs {

CutFrames::CutFrames(Needs needs)
    : gpu([&] {
          needs.version = VK_API_VERSION_1_3;
          return needs.add(nullptr, rendering);
      }()) {}

void CutFrames::play(const std::function<void(uint32_t)>& body) {
    const Image picture = gpu.image(VK_FORMAT_R8G8B8A8_UNORM, {1, 1}, copies, "picture");
    gpu.run([&](Commands commands) {
        const VkClearColorValue black{};
        initialize(commands, picture.handle);
        gpu.vk.vkCmdClearColorImage(commands, picture.handle, VK_IMAGE_LAYOUT_GENERAL, &black, 1, &color);
        gpu.transition(commands, picture.handle, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    });
    for (uint32_t frame = 1; frame <= count; ++frame) {
        body(frame);
        gpu.present("picture");
    }
    expectResult();
}

void CutFrames::expectResult() {
    expected_.resize(slots);
    expect(gpu, result, expected_);
}

void CutFrames::playRecorded(const std::function<void(Commands, uint32_t)>& body) {
    play([&](uint32_t frame) { gpu.run([&](Commands commands) { body(commands, frame); }); });
}

uint32_t CutFrames::slotFor(uint32_t expected) {
    require(expected_.size() < slots, "the result has a free slot");
    expected_.push_back(expected);
    return static_cast<uint32_t>(expected_.size() - 1);
}

void CutFrames::note(Commands commands, const Operand& operand, const Words& held) {
    operands.fold(commands, operand, slotFor(foldOf(held)));
}

void CutFrames::note(Commands commands, const Buffer& buffer, const Words& held) {
    note(commands, Operand::in(buffer, held.size()), held);
}

void CutFrames::note(Commands commands, VkImage image, VkImageLayout layout, const VkBufferImageCopy& region,
                     const Words& held) {
    const Buffer texels = gpu.buffer(4 * held.size(), Place::Device);
    gpu.vk.vkCmdCopyImageToBuffer(commands, image, layout, texels.handle, 1, &region);
    gpu.barrier(commands);
    note(commands, texels, held);
}

uint32_t CutFrames::remember(Commands commands, const Operand& operand) {
    const uint32_t slot = slotFor(0);
    operands.fold(commands, operand, slot);
    return slot;
}

void CutFrames::recall(Commands commands, const Operand& operand, uint32_t slot) {
    operands.fold(commands, operand, slot, UINT32_MAX);
}

void CutFrames::store(Commands commands, const Buffer& buffer, uint32_t seed) {
    operands.store(commands, Operand::in(buffer, words), seed);
}

void CutFrames::upload(Commands commands, VkImage image, const VkBufferImageCopy& region, const Words& texels) {
    const Buffer staging = gpu.bufferWith(bytesIn(texels), Place::Host, "", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    gpu.vk.vkCmdCopyBufferToImage(commands, staging.handle, image, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
    gpu.barrier(commands);
}

VkImage CutFrames::image(const VkImageCreateInfo& info, VkDeviceMemory memory, VkDeviceSize offset) {
    requireSupport(gpu, info);
    VkImage made = unboundImage(gpu, info);
    const VkMemoryRequirements needs = imageNeeds(gpu, made);
    if (memory == VK_NULL_HANDLE) memory = gpu.allocate(needs.size, Place::Device, needs.memoryTypeBits);
    check(gpu.vk.vkBindImageMemory(gpu.device, made, memory, offset));
    return made;
}

Buffer CutFrames::bufferIn(VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                           VkBufferUsageFlags usage) {
    Buffer made = gpu.unboundBuffer(size, usage);
    require(offset % gpu.needsOf(made).alignment == 0, "the buffer can lie at its offset");
    gpu.bind(made, memory, offset);
    return made;
}

void CutFrames::render(Commands commands, VkImageView view, VkImageAspectFlags aspects,
                       const std::function<void()>& body, VkAttachmentStoreOp storing) const {
    const VkRenderingAttachmentInfo attachment{.sType = structureType<VkRenderingAttachmentInfo>,
                                               .imageView = view,
                                               .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                               .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                               .storeOp = storing};
    VkRenderingInfo pass{structureType<VkRenderingInfo>, nullptr, 0, area, 1, 0, 0, &attachment};
    if ((aspects & VK_IMAGE_ASPECT_COLOR_BIT) != 0) pass.colorAttachmentCount = 1;
    if ((aspects & VK_IMAGE_ASPECT_DEPTH_BIT) != 0) pass.pDepthAttachment = &attachment;
    if ((aspects & VK_IMAGE_ASPECT_STENCIL_BIT) != 0) pass.pStencilAttachment = &attachment;
    gpu.vk.vkCmdBeginRendering(commands, &pass);
    body();
    gpu.vk.vkCmdEndRendering(commands);
    gpu.barrier(commands);
}

void CutFrames::recordSecondary(Commands commands, const std::function<void()>& body) const {
    const auto inherited = blank<VkCommandBufferInheritanceInfo>();
    const VkCommandBufferBeginInfo begin{structureType<VkCommandBufferBeginInfo>, nullptr, gpu.recordingUsage,
                                         &inherited};
    check(gpu.vk.vkBeginCommandBuffer(commands, &begin));
    body();
    check(gpu.vk.vkEndCommandBuffer(commands));
}

}  // namespace bda::programs
