// With high addresses, shaders have to take the upper bits off each pointer before lavapipe can use it.
#include "replayer/spirv/editor.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

spirv::Id withoutBias(spirv::Editor& editor, spirv::Id address, spirv::Id) {
    const spirv::Id bias =
        editor.value(spv::Op::OpCompositeConstruct, editor.uvec(2),
                     {editor.constant(0), editor.constant(static_cast<uint32_t>(addressBias() >> 32))});
    return editor.value(spv::Op::OpBitwiseXor, editor.uvec(2), {address, bias});
}

void createModule(Call& call, args::vkCreateShaderModule& a) {
    VkShaderModuleCreateInfo info = *a.pCreateInfo;
    const std::vector<uint32_t> code = addressBias() != 0
                                           ? spirv::routePointers({info.pCode, info.codeSize / 4}, withoutBias)
                                           : std::vector<uint32_t>();
    if (!code.empty()) info = {info.sType, info.pNext, info.flags, code.size() * 4, code.data()};
    a.pCreateInfo = &info;
    call.forward();
}

}  // namespace

void addShaderHooks(Hooks& hooks) {
    hooks.add<createModule>();
}

}  // namespace bda::fake
