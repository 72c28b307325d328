// Shaders, pipelines, descriptor update templates, and the commands that name queue families.
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/addresses/lookup.hpp"
#include "replayer/analysis/needs/always_compile.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"
#include "tools/bdatrace/export/exporter.hpp"

namespace bda::exporting {
namespace {

/// The first of four numbers in a row that are not in the code.
uint32_t markFor(spirv::Words code) {
    uint32_t mark = 0x7bda0000;
    while (std::ranges::any_of(code, [&](uint32_t word) { return word - mark < 4; })) mark += 4;
    return mark;
}

/// Returns the expressions of its size and of its code.
std::pair<Expression, Expression> shaderFile(Exporter& e, const replay::ShaderCode& shader) try {
    const uint32_t mark = markFor(shader.words);
    const auto table = [&](uint32_t first) { return ReplayAddress{uint64_t{first + 1} << 32 | first}; };
    std::vector<uint32_t> code(shader.words.begin(), shader.words.end());
    bool isTranslated = false;
    const auto take = [&](std::vector<uint32_t> changed) {
        isTranslated |= !changed.empty();
        if (!changed.empty()) code = std::move(changed);
    };
    if (e.addresses == Addresses::Translate && e.device().usesAddresses())
        take(replay::translateShader(code, table(mark), shader.owner));
    if (!e.device().driverData.structures.empty())
        take(replay::translateStructureAddresses(code, table(mark + 2)));
    const auto owner = std::ranges::find(e.call.handles, shader.owner, &HandleSlot::id);
    const std::string path =
        stringLiteral(e.project.addFile("shaders", e.project.names.of(shader.owner, owner->type), ".spv",
                                        {reinterpret_cast<const uint8_t*>(code.data()), code.size() * 4}));
    return {invocation("sizeOfFile", {path}),
            isTranslated ? invocation("translatedShader", {e.argument("device"), path, numberLiteral(mark)})
                         : invocation("file", {path})};
} catch (const spirv::MalformedShader& reason) {
    e.refuse(fmt::format("{}, which cannot be translated: {}", e.index.describe("shader", shader.owner),
                         reason.what()));
}

template <class Args>
void createPipelines(Exporter& e, Args& a) {
    for (auto& info : items(a.pCreateInfos)) {
        replay::alwaysCompile(info);
        if constexpr (requires { info.renderPass; }) {
            if (info.renderPass != VK_NULL_HANDLE) removeFrom<VkPipelineRenderingCreateInfo>(info);
        }
    }
    if (keepIf(
            a.createInfoCount, a.pPipelines, [](VkPipeline made) { return made != VK_NULL_HANDLE; },
            a.pCreateInfos))
        e.addPlain();
}

void createShaders(Exporter& e, args::vkCreateShadersEXT& a) {
    if (!keepIf(
            a.createInfoCount, a.pShaders, [](VkShaderEXT made) { return made != VK_NULL_HANDLE; },
            a.pCreateInfos))
        return;
    for (const VkShaderCreateInfoEXT& info : std::span(a.pCreateInfos, a.createInfoCount)) {
        if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) e.refuse("a shader binary");
    }
    e.addPlain();
}

void createPipelineCache(Exporter& e, args::vkCreatePipelineCache& a) {
    items(a.pCreateInfo)[0].initialDataSize = 0;
    items(a.pCreateInfo)[0].pInitialData = nullptr;
    e.addPlain();
}

void createTemplate(Exporter& e, args::vkCreateDescriptorUpdateTemplate& a) {
    const std::span entries = items(a.pCreateInfo->pDescriptorUpdateEntries);
    e.templates[idIn(*a.pDescriptorUpdateTemplate)].assign(entries.begin(), entries.end());
    e.addPlain();
}

/// Each descriptor of a write, as the data of a template has it.
std::vector<Expression> descriptorsOf(Exporter& e, const VkWriteDescriptorSet& write) {
    const auto layoutOf = [](std::string_view name) -> const Layout& {
        return *std::ranges::find(schema.structs, name,
                                  [](const Layout& one) { return std::string_view(one.name); });
    };
    std::vector<Expression> all;
    for (const auto& one : items(write.pImageInfo))
        all.push_back(e.printer.structure(layoutOf("VkDescriptorImageInfo"), &one));
    for (const auto& one : items(write.pBufferInfo))
        all.push_back(e.printer.structure(layoutOf("VkDescriptorBufferInfo"), &one));
    for (VkBufferView one : items(write.pTexelBufferView))
        all.emplace_back(e.printer.handle(one, VK_OBJECT_TYPE_BUFFER_VIEW));
    const auto* structures = findIn<VkWriteDescriptorSetAccelerationStructureKHR>(write.pNext);
    for (VkAccelerationStructureKHR one :
         items(structures != nullptr ? structures->pAccelerationStructures : nullptr))
        all.emplace_back(e.printer.handle(one, VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR));
    if (const auto* block = findIn<VkWriteDescriptorSetInlineUniformBlock>(write.pNext))
        all.push_back(e.printer.replacementOf(block->pData));
    return all;
}

template <class Holder>
void useTemplate(Exporter& e, Holder& holder) {
    const std::span writes = state::writesIn(holder.pData);
    const auto* entries = state::lookUp(e.templates, idIn(holder.descriptorUpdateTemplate));
    if (entries == nullptr || entries->size() != writes.size())
        failDamaged("descriptor data does not fit its template");
    Expression data("placed({", {}, "})");
    for (size_t i = 0; i < writes.size(); ++i) {
        for (size_t offset = (*entries)[i].offset; Expression& one : descriptorsOf(e, writes[i]))
            data.items.push_back(
                braced({numberLiteral(std::exchange(offset, offset + (*entries)[i].stride)), std::move(one)}));
    }
    e.printer.replace(holder.pData, std::move(data));
    e.addPlain();
}

void pushWithTemplate2(Exporter& e, args::vkCmdPushDescriptorSetWithTemplate2& a) {
    useTemplate(e, *a.pPushDescriptorSetWithTemplateInfo);
}

void createCommandPool(Exporter& e, args::vkCreateCommandPool& a) {
    e.poolFamilies[idIn(*a.pCommandPool)] = a.pCreateInfo->queueFamilyIndex;
    e.addPlain();
}

void allocateCommandBuffers(Exporter& e, args::vkAllocateCommandBuffers& a) {
    for (VkCommandBuffer commands : items(a.pCommandBuffers))
        e.recordings[idIn(commands)] = {idIn(a.device), e.poolFamilies[idIn(a.pAllocateInfo->commandPool)]};
    e.addPlain();
}

void beginCommandBuffer(Exporter& e, args::vkBeginCommandBuffer& a) {
    Recording& recording = e.recordings[idIn(a.commandBuffer)];
    const bool hadTemporaries = std::exchange(recording, {recording.device, recording.family}).hasTemporaries;
    e.addPlain();
    if (hadTemporaries) e.add("dropTemporaries", {e.deviceName(recording.device), e.argument("commandBuffer")});
}

/// Where two families have become one, the release has already changed the layout.
template <class Args>
void orderWork(Exporter& e, Args& a) {
    const auto adapt = [&](const auto& barrier) {
        if (barrier.srcQueueFamilyIndex == barrier.dstQueueFamilyIndex ||
            barrier.srcQueueFamilyIndex >= VK_QUEUE_FAMILY_FOREIGN_EXT ||
            barrier.dstQueueFamilyIndex != e.recordings[idIn(a.commandBuffer)].family ||
            barrier.oldLayout == barrier.newLayout)
            return;
        e.printer.replace(barrier.oldLayout,
                          fmt::format("family({}) == family({}) ? {} : {}", barrier.srcQueueFamilyIndex,
                                      barrier.dstQueueFamilyIndex, enumText("VkImageLayout", barrier.newLayout),
                                      enumText("VkImageLayout", barrier.oldLayout)));
    };
    forEach<VkImageMemoryBarrier>(e.call, adapt);
    forEach<VkImageMemoryBarrier2>(e.call, adapt);
    e.addPlain();
}

}  // namespace

void addCommandCases(SpecialCases& cases) {
    cases.add<createPipelines<args::vkCreateGraphicsPipelines>, createPipelines<args::vkCreateComputePipelines>,
              createShaders, createPipelineCache, createTemplate,
              useTemplate<args::vkUpdateDescriptorSetWithTemplate>,
              useTemplate<args::vkCmdPushDescriptorSetWithTemplate>, pushWithTemplate2>();
    cases.add<createCommandPool, allocateCommandBuffers, beginCommandBuffer,
              orderWork<args::vkCmdPipelineBarrier>, orderWork<args::vkCmdPipelineBarrier2>>();
}

void exportShaders(Exporter& e) {
    std::map<const void*, std::pair<Expression, Expression>> files;
    replay::replaceShaders(e.call, [&](const replay::ShaderCode& shader) {
        if (shader.owner != ObjectId::Null) files.emplace(shader.words.data(), shaderFile(e, shader));
        return std::vector<uint32_t>();
    });
    const auto useFile = [&](const auto& info) {
        const auto* file = state::lookUp(files, info.pCode);
        if (file == nullptr) return;
        e.printer.replace(info.codeSize, file->first);
        e.printer.replace(info.pCode, file->second);
    };
    if (files.empty()) return;
    forEach<VkShaderModuleCreateInfo>(e.call, useFile);
    forEach<VkShaderCreateInfoEXT>(e.call, useFile);
}

}  // namespace bda::exporting
