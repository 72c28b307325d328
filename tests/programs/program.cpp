#include "tests/programs/program.hpp"

#include <map>

#include "common/base/file.hpp"
#include "common/base/log.hpp"
#include "common/vulkan/host_pages.hpp"
#include "format/schema/enum_names.hpp"
#include "generated/shaders/gather_comp.h"
#include "generated/shaders/sum_comp.h"

namespace bda::programs {
namespace {

std::map<std::string, void (*)()>& all() {
    static std::map<std::string, void (*)()> programs;
    return programs;
}

std::string given;

}  // namespace

Program::Program(const char* name, void (*run)()) noexcept {
    all()[name] = run;
}

const std::string& argument() {
    return given;
}

void require(bool condition, std::string_view what) {
    if (!condition) fail(ExitCode::CheckFailed, "it is not true that {}", what);
}

Buffer resultBuffer(Gpu& gpu, size_t words, const std::string& name) {
    const Buffer result = gpu.buffer(words * 4, Place::Device, name);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdFillBuffer(commands, result.handle, 0, VK_WHOLE_SIZE, 0);
        gpu.barrier(commands);
    });
    return result;
}

void expect(Gpu& gpu, const Buffer& result, const Words& expected, const std::string& name) {
    writeFile(name + ".expected", bytesIn(expected));
    if (std::getenv("BDA_DEVICE_DOES_NOTHING") != nullptr) return;
    const std::vector<uint8_t> bytes = gpu.read(result);
    require(bytes.size() == expected.size() * 4, "the result has the expected size");
    for (size_t i = 0; i < expected.size(); ++i) {
        const auto word = load<uint32_t>(&bytes[4 * i]);
        require(word == expected[i],
                fmt::format("word {} of {}, which is {}, is {}", i, name, word, expected[i]));
    }
}

Needs withInt64() {
    return {.features = {.shaderInt64 = VK_TRUE}};
}

Summer::Summer(Gpu& gpu) : pipeline(gpu.compute(sum_comp)), gpu_(gpu) {}

void Summer::record(Commands commands, const Buffer& input, const Buffer& result, uint32_t slot, uint32_t count,
                    uint32_t first) const {
    gpu_.push(commands, std::array{slot, count, first});
    gpu_.dispatch(commands, pipeline, {result, input});
}

void Summer::run(const Buffer& input, const Buffer& result, uint32_t slot, uint32_t count,
                 uint32_t first) const {
    gpu_.run([&](Commands commands) { record(commands, input, result, slot, count, first); });
}

uint32_t Summer::of(std::span<const uint32_t> words) {
    uint32_t sum = 0;
    for (uint32_t i = 0; i < words.size(); ++i) sum += words[i] * (i + 1);
    return sum;
}

Gatherer::Gatherer(Gpu& gpu) : pipeline(gpu.compute(gather_comp)), gpu_(gpu) {}

void Gatherer::record(Commands commands, VkDeviceAddress table, const Buffer& result, uint32_t slot,
                      uint32_t count) const {
    gpu_.push(commands, slot);
    gpu_.push(commands, table, 8);
    gpu_.dispatch(commands, pipeline, {result}, count);
}

void Gatherer::run(VkDeviceAddress table, const Buffer& result, uint32_t slot, uint32_t count) const {
    gpu_.run([&](Commands commands) { record(commands, table, result, slot, count); });
}

Buffer counting(Gpu& gpu, uint32_t first, uint32_t words, Place place) {
    Words values(words);
    std::iota(values.begin(), values.end(), first);
    return gpu.bufferWith(bytesIn(values), place);
}

Buffer importedBuffer(Gpu& gpu, MutableBytes pages) {
    const VkExternalMemoryBufferCreateInfo external{structureType<VkExternalMemoryBufferCreateInfo>, nullptr,
                                                    hostPages};
    Buffer buffer = gpu.unboundBuffer(pages.size(), usualUsage, 0, &external);
    auto allowed = blank<VkMemoryHostPointerPropertiesEXT>();
    check(gpu.vk.vkGetMemoryHostPointerPropertiesEXT(gpu.device, hostPages, pages.data(), &allowed));
    const VkImportMemoryHostPointerInfoEXT import{structureType<VkImportMemoryHostPointerInfoEXT>, nullptr,
                                                  hostPages, pages.data()};
    gpu.bind(buffer,
             gpu.allocate(pages.size(), Place::Host,
                          allowed.memoryTypeBits & gpu.needsOf(buffer).memoryTypeBits, &import),
             0);
    return buffer;
}

VkImageCreateInfo plainImage(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage) {
    return {.sType = structureType<VkImageCreateInfo>,
            .imageType = VK_IMAGE_TYPE_2D,
            .format = format,
            .extent = {extent.width, extent.height, 1},
            .mipLevels = 1,
            .arrayLayers = 1,
            .samples = VK_SAMPLE_COUNT_1_BIT,
            .usage = usage};
}

VkImage unboundImage(Gpu& gpu, const VkImageCreateInfo& info) {
    return gpu.make(&DispatchTable::vkCreateImage, &DispatchTable::vkDestroyImage, info);
}

void requireSupport(const Gpu& gpu, const VkImageCreateInfo& info) {
    VkImageFormatProperties most{};
    if (gpu.vk.vkGetPhysicalDeviceImageFormatProperties(gpu.physical, info.format, info.imageType, info.tiling,
                                                        info.usage, info.flags, &most) != VK_SUCCESS ||
        (most.sampleCounts & info.samples) == 0)
        fail(ExitCode::Unsupported, "the device lacks such an image of {}", enumName("VkFormat", info.format));
}

VkMemoryRequirements imageNeeds(const Gpu& gpu, VkImage image) {
    VkMemoryRequirements needs{};
    gpu.vk.vkGetImageMemoryRequirements(gpu.device, image, &needs);
    return needs;
}

Commands allocateCommands(const Gpu& gpu, VkCommandPool pool, VkCommandBufferLevel level) {
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr, pool, level, 1};
    Commands commands = VK_NULL_HANDLE;
    check(gpu.vk.vkAllocateCommandBuffers(gpu.device, &one, &commands));
    return commands;
}

VkDescriptorSet setInOwnPool(Gpu& gpu, VkDescriptorSetLayout layout,
                             const std::vector<VkDescriptorPoolSize>& room, VkDescriptorPoolCreateFlags flags,
                             const void* chain) {
    VkDescriptorPool pool =
        gpu.make(&DispatchTable::vkCreateDescriptorPool, &DispatchTable::vkDestroyDescriptorPool,
                 {{}, chain, flags, 1, static_cast<uint32_t>(room.size()), room.data()});
    const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>, nullptr, pool, 1,
                                          &layout};
    VkDescriptorSet set = VK_NULL_HANDLE;
    check(gpu.vk.vkAllocateDescriptorSets(gpu.device, &one, &set));
    return set;
}

Words codeIn(const std::string& path) {
    const std::string bytes = readFile(path, ExitCode::Usage);
    Words code(bytes.size() / 4);
    bytes.copy(reinterpret_cast<char*>(code.data()), code.size() * 4);
    return code;
}

void clearImageless(Gpu& gpu, const Image& image, VkFormat format, VkImageUsageFlags usage) {
    const auto [width, height] = image.extent;
    const VkAttachmentDescription attachment{.format = format,
                                             .samples = VK_SAMPLE_COUNT_1_BIT,
                                             .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                             .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                             .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
    const VkAttachmentReference use{0, VK_IMAGE_LAYOUT_GENERAL};
    const VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &use};
    VkRenderPass pass = gpu.make(&DispatchTable::vkCreateRenderPass, &DispatchTable::vkDestroyRenderPass,
                                 {{}, nullptr, 0, 1, &attachment, 1, &subpass});
    const VkFramebufferAttachmentImageInfo shape{
        structureType<VkFramebufferAttachmentImageInfo>, nullptr, 0, usage, width, height, 1, 1, &format};
    const VkFramebufferAttachmentsCreateInfo shapes{structureType<VkFramebufferAttachmentsCreateInfo>, nullptr,
                                                    1, &shape};
    VkFramebuffer framebuffer =
        gpu.make(&DispatchTable::vkCreateFramebuffer, &DispatchTable::vkDestroyFramebuffer,
                 {{}, &shapes, VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT, pass, 1, nullptr, width, height, 1});
    gpu.run([&](Commands commands) {
        const VkClearValue clear{.color = {.uint32 = {7}}};
        const VkRenderPassAttachmentBeginInfo views{structureType<VkRenderPassAttachmentBeginInfo>, nullptr, 1,
                                                    &image.view};
        const VkRenderPassBeginInfo begin{
            structureType<VkRenderPassBeginInfo>, &views, pass, framebuffer, {{}, image.extent}, 1, &clear};
        gpu.vk.vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
        gpu.vk.vkCmdEndRenderPass(commands);
    });
}

VkSemaphore timeline(Gpu& gpu) {
    const VkSemaphoreTypeCreateInfo type{structureType<VkSemaphoreTypeCreateInfo>, nullptr,
                                         VK_SEMAPHORE_TYPE_TIMELINE};
    return gpu.make(&DispatchTable::vkCreateSemaphore, &DispatchTable::vkDestroySemaphore, {.pNext = &type});
}

void submitBetween(Gpu& gpu, Commands commands, VkSemaphore semaphore, uint64_t wait, uint64_t signal) {
    const VkTimelineSemaphoreSubmitInfo values{
        structureType<VkTimelineSemaphoreSubmitInfo>, nullptr, 1, &wait, 1, &signal};
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkSubmitInfo info{
        structureType<VkSubmitInfo>, &values, 1, &semaphore, &stage, 1, &commands, 1, &semaphore};
    check(gpu.vk.vkQueueSubmit(gpu.queue, 1, &info, VK_NULL_HANDLE));
}

void signalFromHost(Gpu& gpu, VkSemaphore semaphore, uint64_t value) {
    const VkSemaphoreSignalInfo info{structureType<VkSemaphoreSignalInfo>, nullptr, semaphore, value};
    check(gpu.vk.vkSignalSemaphore(gpu.device, &info));
}

}  // namespace bda::programs

int main(int argc, char** argv) try {
    using namespace bda::programs;
    bda::setLogName("bda-programs");
    if (argc < 2 || !all().contains(argv[1]))
        bda::fail(bda::ExitCode::Usage, "usage: bda-programs NAME [ARGUMENT]");
    if (argc > 2) given = argv[2];
    all()[argv[1]]();
    return 0;
} catch (const bda::Failure& failure) {
    bda::logLine(failure.what());
    return static_cast<int>(failure.code());
} catch (const std::exception& error) {
    bda::logLine(error.what());
    return 1;
}
