// Changes to shaders: those that let lavapipe run them with high addresses or wide shader group handles, and
// those that make it compute otherwise. Also what pipeline caches hold of them.
#include <set>

#include "replayer/analysis/spirv/editor.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

spirv::Id withoutBias(spirv::Editor& editor, spirv::Id address, spirv::Id) {
    const spirv::Id bias =
        editor.value(spv::Op::OpCompositeConstruct, editor.uvec(2),
                     {editor.constant(0), editor.constant(static_cast<uint32_t>(addressBias() >> 32))});
    return editor.value(spv::Op::OpBitwiseXor, editor.uvec(2), {address, bias});
}

/// Lavapipe finds a record's data after 32 bytes, and wide handles take 64.
std::vector<uint32_t> withRecordsMoved(spirv::Words words) {
    std::vector<uint32_t> code(words.begin(), words.end());
    const spirv::Module module(words);
    for (const spirv::Instruction& variable : module.instructions()) {
        if (variable.op != spv::Op::OpVariable ||
            module.storageOf(variable.id) != spv::StorageClass::ShaderRecordBufferKHR)
            continue;
        for (const spirv::Instruction& in : module.instructions()) {
            const bool isOffset =
                in.op == spv::Op::OpMemberDecorate && in[2] == static_cast<uint32_t>(spv::Decoration::Offset);
            if (isOffset && in[0] == module.typeOf(variable.id)[1]) code[&in.operands[3] - words.data()] += 32;
        }
    }
    return code;
}

/// Changes each constant of 32-bit floats but 0, as arithmetic that rounds otherwise or is broken would.
std::vector<uint32_t> withOtherFloats(spirv::Words words) {
    constexpr uint32_t nan = 0x7fc00000;
    std::vector<uint32_t> code(words.begin(), words.end());
    const spirv::Module module(words);
    for (const spirv::Instruction& in : module.instructions()) {
        if (in.op != spv::Op::OpConstant || module.typeOf(in.id).op != spv::Op::OpTypeFloat ||
            module.typeOf(in.id)[0] != 32 || in[0] == 0)
            continue;
        code[in.operands.data() - words.data()] =
            driver().switches.has("nans") ? nan
                                          : in[0] + static_cast<uint32_t>(driver().switches.number("nudge"));
    }
    return code;
}

void createModule(Call& call, args::vkCreateShaderModule& a) {
    VkShaderModuleCreateInfo info = *a.pCreateInfo;
    const spirv::Words words(info.pCode, info.codeSize / 4);
    std::vector<uint32_t> code;
    if (addressBias() != 0) code = spirv::routePointers(words, spirv::Routed::Accesses, withoutBias);
    if (driver().switches.has("wide-handles")) code = withRecordsMoved(words);
    if (driver().switches.has("nudge") || driver().switches.has("nans")) code = withOtherFloats(words);
    if (!code.empty()) info = {info.sType, info.pNext, info.flags, code.size() * 4, code.data()};
    a.pCreateInfo = &info;
    call.forward();
}

void createShaders(Call& call, args::vkCreateShadersEXT& a) {
    for (const VkShaderCreateInfoEXT& info : std::span(a.pCreateInfos, a.createInfoCount)) {
        require(info.codeType != VK_SHADER_CODE_TYPE_BINARY_EXT || raw(info.pCode) % 16 == 0,
                "VUID-VkShaderCreateInfoEXT-pCode-08492");
    }
    call.forward();
}

std::set<VkPipelineCache> usedCaches;

void compileIntoCache(Call& call, args::vkCreateComputePipelines& a) {
    if (!driver().switches.has("no-cache")) usedCaches.insert(a.pipelineCache);
    call.forward();
}

void destroyCache(Call& call, args::vkDestroyPipelineCache& a) {
    usedCaches.erase(a.pipelineCache);
    call.forward();
}

/// Lavapipe's caches hold a header alone. One byte behind it stands for the code.
void getCacheData(Call& call, args::vkGetPipelineCacheData& a) {
    constexpr size_t header = sizeof(VkPipelineCacheHeaderVersionOne);
    const bool fits = a.pData == nullptr || *a.pDataSize > header;
    call.forward();
    if (!usedCaches.contains(a.pipelineCache) || !fits) return;
    if (a.pData != nullptr)
        static_cast<uint8_t*>(a.pData)[header] = driver().switches.has("other-code") ? 1 : 0;
    *a.pDataSize = header + 1;
}

}  // namespace

void addShaderHooks(Hooks& hooks) {
    hooks.add<createModule, createShaders, compileIntoCache, destroyCache, getCacheData>();
}

}  // namespace bda::fake
