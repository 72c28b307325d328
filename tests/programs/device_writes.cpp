// Each way in which the device can write mapped memory. The host must see each write, and then puts the old
// value back, which a capture notices only if it has seen the write too.
#include "tests/programs/program.hpp"

#include "generated/shaders/add_arrayed_comp.h"
#include "generated/shaders/add_comp.h"
#include "generated/shaders/add_image_comp.h"
#include "generated/shaders/add_pointed_comp.h"
#include "generated/shaders/add_texel_comp.h"

namespace bda::programs {
namespace {

constexpr auto computing = VK_PIPELINE_BIND_POINT_COMPUTE;
constexpr auto storageBuffer = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
constexpr auto dynamicStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;

/// Each trial has the device turn one word from 7 into 12, in a buffer that nothing else names.
class Trials {
public:
    static constexpr uint32_t index = 65;
    static constexpr VkDeviceSize offset = VkDeviceSize{4} * index;
    static constexpr VkDeviceSize size = 1024;

    explicit Trials(Needs needs = {}) : gpu(std::move(needs)) {}

    Buffer fresh(VkBufferUsageFlags more = 0) { return gpu.buffer(size, Place::Host, "", usualUsage | more); }

    void attempt(std::string_view way, const Buffer& buffer, const std::function<void(Commands)>& write) {
        buffer.as()[index] = 7;
        gpu.run([&](Commands commands) {
            write(commands);
            gpu.barrier(commands);
        });
        require(buffer.as()[index] == 12, fmt::format("the host sees a write {}", way));
        buffer.as()[index] = 7;
        gpu.run([&](Commands commands) { gpu.copy(commands, buffer, result_, {offset, 4 * count_, 4}); });
        ++count_;
    }

    /// `bind` gets the commands and the layout. The shader adds 5 to word `at` of what is bound.
    void dispatch(std::string_view way, const Buffer& buffer, Code code, VkDescriptorSetLayout set,
                  const std::function<void(Commands, VkPipelineLayout)>& bind, uint32_t at = index) {
        VkPipelineLayout layout = gpu.layoutWith(set);
        VkPipeline pipeline = gpu.compute(code, nullptr, layout);
        attempt(way, buffer, [&](Commands commands) {
            bind(commands, layout);
            const std::array constants{at, 5U};
            gpu.vk.vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_ALL, 0, sizeof constants, &constants);
            gpu.dispatch(commands, pipeline);
        });
    }

    auto binding(VkDescriptorSet set, const Words& offsets = {}) {
        return [this, set, offsets](Commands commands, VkPipelineLayout layout) {
            gpu.vk.vkCmdBindDescriptorSets(commands, computing, layout, 0, 1, &set,
                                           static_cast<uint32_t>(offsets.size()), offsets.data());
        };
    }

    VkDescriptorSetLayout layoutOf(const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                                   VkDescriptorSetLayoutCreateFlags flags = 0, const void* chain = nullptr) {
        return gpu.make(&DispatchTable::vkCreateDescriptorSetLayout,
                        &DispatchTable::vkDestroyDescriptorSetLayout,
                        {{}, chain, flags, static_cast<uint32_t>(bindings.size()), bindings.data()});
    }

    VkDescriptorSet setOf(VkDescriptorSetLayout layout, VkDescriptorType type,
                          VkDescriptorPoolCreateFlags flags = 0) {
        return setInOwnPool(gpu, layout, {{type, 8}}, flags);
    }

    void update(VkWriteDescriptorSet write) const {
        write.sType = structureType<VkWriteDescriptorSet>;
        gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    }

    void finish() {
        Words expected(slots);
        std::fill_n(expected.begin(), count_, 7);
        expect(gpu, result_, expected);
    }

    Gpu gpu;

private:
    static constexpr size_t slots = 16;
    Buffer result_ = resultBuffer(gpu, slots);
    VkDeviceSize count_ = 0;
};

VkDescriptorSetLayoutBinding slotFor(uint32_t binding, VkDescriptorType type, uint32_t count = 1) {
    return {binding, type, count, VK_SHADER_STAGE_COMPUTE_BIT};
}

const Program transferWrites("transfer-writes", [] {
    Trials trials({.version = VK_API_VERSION_1_3});
    Gpu& gpu = trials.gpu;
    const Buffer twelve = counting(gpu, 12, 1);
    const auto attempt = [&](std::string_view way, const std::function<void(Commands, const Buffer&)>& write) {
        const Buffer buffer = trials.fresh();
        trials.attempt(way, buffer, [&](Commands commands) { write(commands, buffer); });
    };
    const auto fill = [&](Commands commands, const Buffer& buffer) {
        gpu.vk.vkCmdFillBuffer(commands, buffer.handle, 64, VK_WHOLE_SIZE, 12);
    };
    attempt("by a fill", fill);
    attempt("by an update", [&](Commands commands, const Buffer& buffer) {
        gpu.vk.vkCmdUpdateBuffer(commands, buffer.handle, Trials::offset, 4, std::array{12}.data());
    });
    attempt("by the second form of a copy", [&](Commands commands, const Buffer& buffer) {
        const VkBufferCopy2 region{structureType<VkBufferCopy2>, nullptr, 0, Trials::offset, 1};
        const VkCopyBufferInfo2 info{
            structureType<VkCopyBufferInfo2>, nullptr, twelve.handle, buffer.handle, 1, &region};
        gpu.vk.vkCmdCopyBuffer2(commands, &info);
    });
    const Image image = gpu.image(VK_FORMAT_R32_UINT, {2, 3},
                                  VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    attempt("of the last texel of an image", [&](Commands commands, const Buffer& buffer) {
        const VkClearColorValue color{.uint32 = {12}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdClearColorImage(commands, image.handle, VK_IMAGE_LAYOUT_GENERAL, &color, 1, &all);
        gpu.barrier(commands);
        const VkBufferImageCopy rows{0, 32, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {2, 3, 1}};
        gpu.vk.vkCmdCopyImageToBuffer(commands, image.handle, VK_IMAGE_LAYOUT_GENERAL, buffer.handle, 1, &rows);
    });
    attempt("in a secondary command buffer", [&](Commands commands, const Buffer& buffer) {
        Commands secondary = allocateCommands(gpu, gpu.pool, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
        const auto inherited = blank<VkCommandBufferInheritanceInfo>();
        const VkCommandBufferBeginInfo begin{structureType<VkCommandBufferBeginInfo>, nullptr, 0, &inherited};
        check(gpu.vk.vkBeginCommandBuffer(secondary, &begin));
        fill(secondary, buffer);
        check(gpu.vk.vkEndCommandBuffer(secondary));
        gpu.vk.vkCmdExecuteCommands(commands, 1, &secondary);
    });
    trials.finish();
});

const Program shaderWrites("shader-writes", [] {
    Trials trials({.extensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME}});
    Gpu& gpu = trials.gpu;
    const Buffer other = trials.fresh();
    const VkDescriptorBufferInfo elsewhere{other.handle, 0, VK_WHOLE_SIZE};
    Buffer buffer;
    VkDescriptorBufferInfo whole{};
    const auto next = [&](VkBufferUsageFlags more = 0) {
        buffer = trials.fresh(more);
        whole = {buffer.handle, 0, VK_WHOLE_SIZE};
    };

    next();
    trials.attempt("through a pointer", buffer, [&](Commands commands) {
        gpu.push(commands, std::array{Trials::index, 5U});
        gpu.push(commands, buffer.address, 8);
        gpu.dispatch(commands, gpu.compute(add_pointed_comp));
    });

    next();
    VkDescriptorSetLayout arrayed = trials.layoutOf({slotFor(0, storageBuffer), slotFor(2, storageBuffer, 2)});
    VkDescriptorSet set = trials.setOf(arrayed, storageBuffer);
    const std::array two{elsewhere, whole};
    trials.update(
        {.dstSet = set, .descriptorCount = 1, .descriptorType = storageBuffer, .pBufferInfo = &elsewhere});
    trials.update({.dstSet = set,
                   .dstBinding = 2,
                   .descriptorCount = 2,
                   .descriptorType = storageBuffer,
                   .pBufferInfo = two.data()});
    trials.dispatch("through an array of descriptors", buffer, add_arrayed_comp, arrayed, trials.binding(set));

    VkDescriptorSetLayout single = trials.layoutOf({slotFor(0, storageBuffer)});
    VkDescriptorSet copied = trials.setOf(single, storageBuffer);
    const VkCopyDescriptorSet copy{structureType<VkCopyDescriptorSet>, nullptr, set, 2, 1, copied, 0, 0, 1};
    gpu.vk.vkUpdateDescriptorSets(gpu.device, 0, nullptr, 1, &copy);
    trials.dispatch("through a copied descriptor", buffer, add_comp, single, trials.binding(copied));

    next();
    VkDescriptorSetLayout running = trials.layoutOf({slotFor(1, storageBuffer), slotFor(2, storageBuffer, 2)});
    set = trials.setOf(running, storageBuffer);
    const std::array past{elsewhere, elsewhere, whole};
    trials.update({.dstSet = set,
                   .dstBinding = 1,
                   .descriptorCount = 3,
                   .descriptorType = storageBuffer,
                   .pBufferInfo = past.data()});
    trials.dispatch("through an update that runs on into the next binding", buffer, add_arrayed_comp, running,
                    trials.binding(set));

    next();
    VkDescriptorSetLayout dynamic =
        trials.layoutOf({slotFor(2, dynamicStorage, 2), slotFor(0, dynamicStorage)});
    set = trials.setOf(dynamic, dynamicStorage);
    const std::array narrow{VkDescriptorBufferInfo{other.handle, 0, 8},
                            VkDescriptorBufferInfo{buffer.handle, 0, 8}};
    trials.update(
        {.dstSet = set, .descriptorCount = 1, .descriptorType = dynamicStorage, .pBufferInfo = narrow.data()});
    trials.update({.dstSet = set,
                   .dstBinding = 2,
                   .descriptorCount = 2,
                   .descriptorType = dynamicStorage,
                   .pBufferInfo = narrow.data()});
    trials.dispatch("at a dynamic offset", buffer, add_arrayed_comp, dynamic,
                    trials.binding(set, {512, 0, 256}), 1);

    const VkDescriptorUpdateTemplateEntry entry{0, 0, 1, storageBuffer, 0, 0};
    const auto templateFor = [&](VkDescriptorUpdateTemplateType type, VkPipelineLayout layout) {
        return gpu.make(&DispatchTable::vkCreateDescriptorUpdateTemplate,
                        &DispatchTable::vkDestroyDescriptorUpdateTemplate,
                        {{}, nullptr, 0, 1, &entry, type, single, computing, layout});
    };
    next();
    gpu.vk.vkUpdateDescriptorSetWithTemplate(
        gpu.device, copied, templateFor(VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET, {}), &whole);
    trials.dispatch("through a template", buffer, add_comp, single, trials.binding(copied));

    VkDescriptorSetLayout pushed =
        trials.layoutOf({slotFor(0, storageBuffer)}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR);
    next();
    trials.dispatch(
        "through a pushed descriptor", buffer, add_comp, pushed,
        [&](Commands commands, VkPipelineLayout layout) {
            const VkWriteDescriptorSet write{
                structureType<VkWriteDescriptorSet>, nullptr, {}, 0, 0, 1, storageBuffer, nullptr, &whole};
            gpu.function<PFN_vkCmdPushDescriptorSetKHR>("vkCmdPushDescriptorSetKHR")(commands, computing,
                                                                                     layout, 0, 1, &write);
        });
    next();
    trials.dispatch(
        "through a pushed template", buffer, add_comp, pushed, [&](Commands commands, VkPipelineLayout layout) {
            gpu.function<PFN_vkCmdPushDescriptorSetWithTemplateKHR>("vkCmdPushDescriptorSetWithTemplateKHR")(
                commands, templateFor(VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS_KHR, layout), layout,
                0, &whole);
        });

    next(VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT);
    constexpr auto texels = VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER;
    VkBufferView view =
        gpu.make(&DispatchTable::vkCreateBufferView, &DispatchTable::vkDestroyBufferView,
                 {.buffer = buffer.handle, .format = VK_FORMAT_R32_UINT, .offset = 256, .range = 8});
    VkDescriptorSetLayout viewing = trials.layoutOf({slotFor(0, texels)});
    set = trials.setOf(viewing, texels);
    trials.update({.dstSet = set, .descriptorCount = 1, .descriptorType = texels, .pTexelBufferView = &view});
    trials.dispatch("through a texel buffer", buffer, add_texel_comp, viewing, trials.binding(set), 1);
    trials.finish();
});

/// A linear image and a buffer share their memory, so that the texel is the buffer's word.
const Program imageWrites("image-writes", [] {
    Trials trials;
    Gpu& gpu = trials.gpu;
    VkImage image = VK_NULL_HANDLE;
    const auto imageWith = [&](VkImageUsageFlags usage) {
        VkImageCreateInfo info = plainImage(VK_FORMAT_R32_UINT, {Trials::size / 4, 1}, usage);
        info.tiling = VK_IMAGE_TILING_LINEAR;
        info.initialLayout = VK_IMAGE_LAYOUT_PREINITIALIZED;
        image = unboundImage(gpu, info);
        const VkMemoryRequirements needs = imageNeeds(gpu, image);
        Buffer buffer = gpu.unboundBuffer(Trials::size, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
        gpu.bind(buffer, gpu.allocate(needs.size, Place::Host, needs.memoryTypeBits), 0);
        check(gpu.vk.vkBindImageMemory(gpu.device, image, buffer.memory, 0));
        buffer.bytes = gpu.map(buffer.memory);
        gpu.run([&](Commands commands) {
            gpu.transition(commands, image, VK_IMAGE_LAYOUT_PREINITIALIZED, VK_IMAGE_LAYOUT_GENERAL);
        });
        return buffer;
    };
    trials.attempt("to a linear image", imageWith(VK_IMAGE_USAGE_TRANSFER_DST_BIT), [&](Commands commands) {
        const VkClearColorValue color{.uint32 = {12}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &color, 1, &all);
    });
    const Buffer buffer = imageWith(VK_IMAGE_USAGE_STORAGE_BIT);
    constexpr auto storageImage = VK_DESCRIPTOR_TYPE_STORAGE_IMAGE;
    VkDescriptorSetLayout layout = trials.layoutOf({slotFor(0, storageImage)});
    VkDescriptorSet set = trials.setOf(layout, storageImage);
    const VkDescriptorImageInfo view{{}, gpu.viewOf(image, VK_FORMAT_R32_UINT), VK_IMAGE_LAYOUT_GENERAL};
    trials.update({.dstSet = set, .descriptorCount = 1, .descriptorType = storageImage, .pImageInfo = &view});
    trials.dispatch("to a linear storage image", buffer, add_image_comp, layout, trials.binding(set));
    trials.finish();
});

/// The descriptor is written after the commands that use it were recorded.
const Program lateDescriptor("late-descriptor", [] {
    VkPhysicalDeviceDescriptorIndexingFeatures indexing{.descriptorBindingStorageBufferUpdateAfterBind =
                                                            VK_TRUE};
    Trials trials(Needs{.addresses = AddressForm::None}.add(nullptr, indexing));
    Gpu& gpu = trials.gpu;
    const VkDescriptorBindingFlags afterBind = VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT;
    const VkDescriptorSetLayoutBindingFlagsCreateInfo flags{
        structureType<VkDescriptorSetLayoutBindingFlagsCreateInfo>, nullptr, 1, &afterBind};
    VkDescriptorSetLayout setLayout = trials.layoutOf(
        {slotFor(0, storageBuffer)}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT, &flags);
    VkDescriptorSet set =
        trials.setOf(setLayout, storageBuffer, VK_DESCRIPTOR_POOL_CREATE_UPDATE_AFTER_BIND_BIT);
    gpu.layout = gpu.layoutWith(setLayout);
    const Buffer buffer = trials.fresh();
    trials.attempt("through a descriptor that was updated after its bind", buffer, [&](Commands commands) {
        trials.binding(set)(commands, gpu.layout);
        gpu.push(commands, std::array{Trials::index, 5U});
        gpu.dispatch(commands, gpu.compute(add_comp));
        const VkDescriptorBufferInfo whole{buffer.handle, 0, VK_WHOLE_SIZE};
        trials.update(
            {.dstSet = set, .descriptorCount = 1, .descriptorType = storageBuffer, .pBufferInfo = &whole});
    });
    trials.finish();
});

/// The device writes a sparse buffer, and the host has the memory behind it mapped.
const Program sparseWrites("sparse-writes", [] {
    constexpr VkDeviceSize size = 65536;
    Trials trials({.features = {.sparseBinding = VK_TRUE}});
    Gpu& gpu = trials.gpu;
    Buffer buffer = gpu.unboundBuffer(size, VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT,
                                      VK_BUFFER_CREATE_SPARSE_BINDING_BIT);
    VkDeviceMemory memory = gpu.allocate(2 * size, Place::Host, gpu.needsOf(buffer).memoryTypeBits);
    buffer.bytes = gpu.map(memory) + size;
    const VkSparseMemoryBind piece{0, size, memory, size};
    const VkSparseBufferMemoryBindInfo pieces{buffer.handle, 1, &piece};
    const VkBindSparseInfo bind{structureType<VkBindSparseInfo>, nullptr, 0, nullptr, 1, &pieces};
    check(gpu.vk.vkQueueBindSparse(gpu.queue, 1, &bind, VK_NULL_HANDLE));
    gpu.wait();
    trials.attempt("to a sparse buffer", buffer, [&](Commands commands) {
        gpu.vk.vkCmdFillBuffer(commands, buffer.handle, 0, VK_WHOLE_SIZE, 12);
    });
    trials.finish();
});

/// The host writes zeroes where it last saw zeroes, but an optimal image has lived there since.
void writeAfterAnImage(bool staysMapped) {
    constexpr uint32_t words = 64;
    Gpu gpu;
    VkImage image =
        unboundImage(gpu, plainImage(VK_FORMAT_R32_UINT, {64, 64}, VK_IMAGE_USAGE_TRANSFER_DST_BIT));
    const VkMemoryRequirements needs = imageNeeds(gpu, image);
    VkDeviceMemory memory = gpu.allocate(needs.size, Place::Host, needs.memoryTypeBits);
    uint8_t* bytes = gpu.map(memory);
    check(gpu.vk.vkBindImageMemory(gpu.device, image, memory, 0));
    gpu.run([&](Commands commands) {
        const VkClearColorValue color{.uint32 = {12}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &color, 1, &all);
    });
    gpu.destroy(image);
    std::memset(bytes, 0, 4UL * words);
    if (!staysMapped) gpu.vk.vkUnmapMemory(gpu.device, memory);
    Buffer buffer = gpu.unboundBuffer(4UL * words);
    gpu.bind(buffer, memory, 0);
    const Buffer result = resultBuffer(gpu, 1);
    Summer(gpu).run(buffer, result, 0, words);
    expect(gpu, result, {0});
}

const Program afterAnImage("after-an-image", [] { writeAfterAnImage(true); });
const Program unmappedAfterAnImage("unmapped-after-an-image", [] { writeAfterAnImage(false); });

/// The host waits for one long fill while the next frame's is overwriting it.
const Program overlappingFills("overlapping-fills", [] {
    constexpr uint32_t rounds = 40;
    constexpr uint32_t fills = 4;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer target = gpu.buffer(4 << 20, Place::Host);
    const auto fill = [&](uint32_t first, uint32_t count) {
        return gpu.record([&](Commands commands) {
            for (uint32_t word = first; word < first + count; ++word) {
                gpu.vk.vkCmdFillBuffer(commands, target.handle, 0, VK_WHOLE_SIZE, word);
                gpu.barrier(commands);
            }
        });
    };
    for (uint32_t round = 1; round <= rounds; ++round) {
        const std::array frames{std::pair(fill(100 * round, 1), gpu.fence()),
                                std::pair(fill(100 * round + 1, fills), gpu.fence())};
        for (const auto& [commands, fence] : frames) gpu.submit(commands, fence);
        for (const auto& [commands, fence] : frames)
            check(gpu.vk.vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
        require(std::ranges::count(target.as(), 100 * round + fills) == std::ssize(target.as()),
                "the host sees the last fill");
    }
    gpu.run([&](Commands commands) { gpu.copy(commands, target, result, {0, 0, 4}); });
    expect(gpu, result, {100 * rounds + fills});
});

/// The host changes the lowest bit of timestamps in a ring while later frames wait, and so leaves the other
/// bytes as they were in this run.
const Program editedTimes("edited-times", [] {
    constexpr uint32_t frames = 4;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 2UL * frames);
    const Buffer ring = gpu.buffer(8UL * frames, Place::Host);
    VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = frames});
    gpu.vk.vkResetQueryPool(gpu.device, pool, 0, frames);
    VkSemaphore semaphore = timeline(gpu);
    for (uint32_t frame = 0; frame < frames; ++frame) {
        Commands commands = gpu.record([&](Commands own) {
            gpu.vk.vkCmdWriteTimestamp(own, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, frame);
            gpu.vk.vkCmdCopyQueryPoolResults(own, pool, frame, 1, ring.handle, 8UL * frame, 8,
                                             VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
            gpu.barrier(own);
        });
        submitBetween(gpu, commands, semaphore, 2 * frame + 1, 2 * frame + 2);
    }
    for (uint64_t frame = 0; frame < frames; ++frame) {
        const uint64_t done = 2 * frame + 2;
        signalFromHost(gpu, semaphore, done - 1);
        const VkSemaphoreWaitInfo wait{structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &semaphore, &done};
        check(gpu.vk.vkWaitSemaphores(gpu.device, &wait, UINT64_MAX));
        ring.as<uint64_t>()[frame] ^= 1;
    }
    gpu.run([&](Commands commands) { gpu.copy(commands, ring, result, {0, 0, ring.size}); });
    expect(gpu, result, {ring.as().begin(), ring.as().end()});
});

}  // namespace
}  // namespace bda::programs
