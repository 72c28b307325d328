// Allocations, buffers and images, and the data that the host writes to them.
#include "common/checks/checks.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "tools/bdatrace/export/exporter.hpp"

namespace bda::exporting {
namespace {

using replay::ResourceFacts;

std::string memoryName(Exporter& e, ObjectId memory) {
    return e.project.names.of(memory, VK_OBJECT_TYPE_DEVICE_MEMORY);
}

void allocateMemory(Exporter& e, args::vkAllocateMemory& a) {
    const replay::AllocationFacts& facts = e.index.allocation(idIn(*a.pMemory));
    VkMemoryPropertyFlags flags = e.device().gpu().memory_types()->Get(facts.type)->flags();
    flags &= VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT |
             VK_MEMORY_PROPERTY_HOST_COHERENT_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    // A software driver lets the host see all memory, which a GPU has little room for.
    if (!facts.usedByHost && e.addresses != Addresses::Opaque) flags &= VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
    std::vector<Expression> arguments{e.argument("device"), numberLiteral(facts.size),
                                      flagsText("VkMemoryPropertyFlagBits", flags)};
    if (e.addresses == Addresses::Opaque && facts.token != OpaqueToken::None)
        arguments.emplace_back(numberLiteral(raw(facts.token)));
    e.assign(*a.pMemory, VK_OBJECT_TYPE_DEVICE_MEMORY, "allocate", std::move(arguments));
}

void freeMemory(Exporter& e, args::vkFreeMemory& a) {
    if (!e.alive.contains(idIn(a.memory))) return;
    e.references.free(e.index.allocation(idIn(a.memory)));
    e.add("destroy", {memoryName(e, idIn(a.memory))});
}

void createBuffer(Exporter& e, args::vkCreateBuffer& a) {
    const ResourceFacts& facts = e.index.resource(idIn(*a.pBuffer));
    VkBufferCreateInfo& info = items(a.pCreateInfo)[0];
    removeFrom<VkExternalMemoryBufferCreateInfo>(info);
    if (e.addresses == Addresses::Opaque && (facts.hasAddress() || facts.token != OpaqueToken::None)) {
        info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        ensureIn<VkBufferOpaqueCaptureAddressCreateInfo>(info, e.call.arena).opaqueCaptureAddress =
            raw(facts.token);
    }
    e.assign(*a.pBuffer, VK_OBJECT_TYPE_BUFFER, "createBuffer",
             {e.argument("device"), e.argument("pCreateInfo")});
}

void createImage(Exporter& e, args::vkCreateImage& a) {
    removeFrom<VkExternalMemoryImageCreateInfo, VkImageSwapchainCreateInfoKHR>(items(a.pCreateInfo)[0]);
    adaptImage(e, idIn(*a.pImage), items(a.pCreateInfo)[0]);
    e.assign(*a.pImage, VK_OBJECT_TYPE_IMAGE, "createImage", {e.argument("device"), e.argument("pCreateInfo")});
}

void createImageView(Exporter& e, args::vkCreateImageView& a) {
    VkImageViewCreateInfo& view = items(a.pCreateInfo)[0];
    const VkImageUsageFlags* usage = state::lookUp(e.ownUsage, idIn(view.image));
    if (usage != nullptr && e.device().imagelessFramebuffers) keepUsage(view, *usage, e.call.arena);
    e.addPlain();
}

void bindResource(Exporter& e, ObjectId id) {
    const ResourceFacts& facts = e.index.resource(id);
    if (facts.allocation == nullptr) e.refuse("an image that is bound to the memory of a swapchain");
    std::vector<Expression> arguments{
        e.project.names.of(id, facts.isImage ? VK_OBJECT_TYPE_IMAGE : VK_OBJECT_TYPE_BUFFER),
        memoryName(e, facts.allocation->id), numberLiteral(facts.offset)};
    if (facts.isImage) arguments.emplace_back(numberLiteral(facts.length));
    Expression rows = braced({});
    for (const auto& [which, layout] : facts.rare().layouts)
        rows.items.push_back(braced(
            {braced({flagsText("VkImageAspectFlagBits", which.aspectMask), numberLiteral(which.mipLevel),
                     numberLiteral(which.arrayLayer)}),
             braced({".offset = " + numberLiteral(layout.offset), ".size = " + numberLiteral(layout.size),
                     ".rowPitch = " + numberLiteral(layout.rowPitch)})}));
    if (!rows.items.empty()) arguments.push_back(std::move(rows));
    e.add("bind", std::move(arguments));
}

void bindBuffer(Exporter& e, args::vkBindBufferMemory& a) {
    bindResource(e, idIn(a.buffer));
}

void bindImage(Exporter& e, args::vkBindImageMemory& a) {
    bindResource(e, idIn(a.image));
}

void bindBuffers(Exporter& e, args::vkBindBufferMemory2& a) {
    for (const VkBindBufferMemoryInfo& info : items(a.pBindInfos)) bindResource(e, idIn(info.buffer));
}

/// The planes of a disjoint image are bound together, where they were.
void bindImages(Exporter& e, args::vkBindImageMemory2& a) {
    std::vector<VkBindImageMemoryInfo> planes;
    for (const VkBindImageMemoryInfo& info : items(a.pBindInfos))
        e.index.resource(idIn(info.image)).piecewise ? planes.push_back(info)
                                                     : bindResource(e, idIn(info.image));
    a.bindInfoCount = static_cast<uint32_t>(planes.size());
    a.pBindInfos = e.call.arena.copy(planes.data(), planes.size());
    if (!planes.empty()) e.addPlain();
}

void destroyBuffer(Exporter& e, args::vkDestroyBuffer& a) {
    if (!e.alive.contains(idIn(a.buffer))) return;
    const ResourceFacts& facts = e.index.resource(idIn(a.buffer));
    e.references.remove(facts);
    if (facts.hasAddress() && e.addresses == Addresses::Translate) e.staleTables.insert(e.device().id);
    e.add("destroy", {e.argument("buffer")});
}

void destroyImage(Exporter& e, args::vkDestroyImage& a) {
    e.namedImages.rename(idIn(a.image), nullptr);
    if (e.alive.contains(idIn(a.image))) e.add("destroy", {e.argument("image")});
}

void copyToImage(Exporter& e, args::vkCopyMemoryToImageEXT& a) {
    if ((a.pCopyMemoryToImageInfo->flags & VK_HOST_IMAGE_COPY_MEMCPY_EXT) != 0)
        e.refuse("texels in the captured driver's own layout");
    e.addPlain();
}

/// A new object can get the very descriptor that an old one had, and writing that leaves no record.
void getDescriptor(Exporter& e, args::vkGetDescriptorEXT& a) {
    const Bytes bytes = items(static_cast<const uint8_t*>(a.pDescriptor));
    if (std::ranges::count(bytes, 0) == std::ssize(bytes)) return;
    const VkDescriptorGetInfoEXT& info = *a.pDescriptorInfo;
    for (const auto& [id, structure] : e.device().driverData.structures) {
        if (info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR &&
            raw(structure.address) == info.data.accelerationStructure && e.alive.contains(id))
            e.printer.replace(
                info.data,
                braced({fmt::format(".accelerationStructure = addressOf({}, {})", e.deviceName(e.device().id),
                                    e.project.names.of(id, VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR))}));
    }
    auto& [variable, last] = e.descriptors[{bytes.begin(), bytes.end()}];
    if (variable.empty()) variable = e.project.names.declare("Descriptor", "descriptor", e.descriptors.size());
    const std::string statement = statementText(
        invocation(variable + " = getDescriptor",
                   {e.argument("device"), e.argument("pDescriptorInfo"), e.argument("dataSize")}));
    if (std::exchange(last, statement) == statement) return;
    e.project.addText(statement);
    for (const auto& [memory, offset] : e.references.define(bytes, variable))
        e.add("write", {memoryName(e, memory), numberLiteral(offset), "words({" + variable + "})"});
}

template <class Args, auto Answer>
void requireAnswer(Exporter& e, Args& a) {
    if (a.*Answer == nullptr) return;
    e.printer.replace(a.*Answer, fmt::format("MustBe{{{}}}", numberLiteral(*(a.*Answer))));
    e.addPlain();
}

template <class Args>
void leaveOut(Exporter&, Args&) {}

}  // namespace

void addMemoryCases(SpecialCases& cases) {
    cases.add<allocateMemory, freeMemory, createBuffer, createImage, createImageView, bindBuffer, bindImage,
              bindBuffers, bindImages, destroyBuffer, destroyImage, copyToImage, getDescriptor>();
    cases.add<requireAnswer<args::vkGetDescriptorSetLayoutSizeEXT,
                            &args::vkGetDescriptorSetLayoutSizeEXT::pLayoutSizeInBytes>,
              requireAnswer<args::vkGetDescriptorSetLayoutBindingOffsetEXT,
                            &args::vkGetDescriptorSetLayoutBindingOffsetEXT::pOffset>>();
    // The helper keeps memory mapped and coherent, and nothing reads what the host copies from an image.
    cases.add<leaveOut<args::vkMapMemory>, leaveOut<args::vkUnmapMemory>, leaveOut<args::vkMapMemory2>,
              leaveOut<args::vkUnmapMemory2>, leaveOut<args::vkFlushMappedMemoryRanges>,
              leaveOut<args::vkInvalidateMappedMemoryRanges>, leaveOut<args::vkCopyImageToMemory>>();
}

void adaptImage(Exporter& e, ObjectId image, VkImageCreateInfo& info) {
    VkImageUsageFlags added = e.addedUsage[image];
    if (info.samples != VK_SAMPLE_COUNT_1_BIT && added != 0) {
        const bool isColor = aspectsOf(info.format).front() == VK_IMAGE_ASPECT_COLOR_BIT;
        added = isColor ? added | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT
                        : VkImageUsageFlags{VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT};
        added |= VK_IMAGE_USAGE_SAMPLED_BIT;
    }
    if ((added & ~info.usage) != 0) e.ownUsage[image] = info.usage;
    info.usage |= added;
    if (auto* stencil = editIn<VkImageStencilUsageCreateInfo>(info.pNext)) stencil->stencilUsage |= added;
}

void exportAddress(Exporter& e, const fb::BufferAddress& placed) {
    const ResourceFacts& buffer = e.index.resource(ObjectId{placed.buffer()});
    if (!e.alive.contains(buffer.id)) failDamaged("a buffer that is not alive gets an address");
    e.references.place(buffer);
    if (e.addresses == Addresses::Translate) e.staleTables.insert(e.alive[buffer.id].second);
    e.add(e.addresses == Addresses::Opaque ? "mustBeAt" : "wasAt",
          {e.project.names.of(buffer.id, VK_OBJECT_TYPE_BUFFER), numberLiteral(raw(buffer.address))});
}

void exportMemory(Exporter& e, const MemoryRecord& record) {
    constexpr size_t mostStatements = 4;
    const replay::AllocationFacts& memory = e.index.allocation(record.head().memory);
    if (!e.alive.contains(memory.id)) failDamaged("it writes to memory that is not alive");
    const RangeSet ranges = e.references.take(record);
    if (ranges.empty()) return;
    if (std::exchange(e.hostHasSeenResults, false)) e.awaitIdle();
    std::vector<RangeSet> writes{ranges};
    if (ranges.rangeCount() <= mostStatements) writes = std::vector<RangeSet>(ranges.begin(), ranges.end());
    for (const RangeSet& write : writes) {
        const uint64_t offset = write.hull().begin;
        const auto holder = std::ranges::find_if(memory.resources, [&](const ResourceFacts* one) {
            return one->linear && one->life.end > e.number &&
                   !one->bytes().clippedTo({offset, offset + 1}).empty();
        });
        const std::string stem = holder == memory.resources.end() || !e.alive.contains((*holder)->id)
                                     ? memoryName(e, memory.id)
                                     : e.project.names.of((*holder)->id, e.alive[(*holder)->id].first);
        std::string statement =
            statementText(invocation("write", {memoryName(e, memory.id), numberLiteral(offset),
                                               dataExpression(e.project, stem, e.references.bytesOf(memory.id),
                                                              write, e.references.in(memory.id))}));
        if (stem != memoryName(e, memory.id))
            statement.insert(statement.size() - 1,
                             fmt::format("  // {} + {}", stem, numberLiteral(offset - (*holder)->offset)));
        e.project.addText(statement);
    }
}

}  // namespace bda::exporting
