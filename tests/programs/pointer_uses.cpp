// Pointers in the hands of shaders that a test supplies.
#include "common/file.hpp"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

std::vector<uint32_t> codeIn(const std::string& path) {
    const std::string bytes = readFile(path, ExitCode::Usage);
    std::vector<uint32_t> code(bytes.size() / 4);
    bytes.copy(reinterpret_cast<char*>(code.data()), bytes.size());
    return code;
}

/// Runs 1.spv and 2.spv, and expects the argument as the result. `x` counts from 100, and `y`, directly behind
/// it, from 200. Between the shaders, the host nulls the table's last pointer.
/// tests/roundtrip/pointer_uses_test.cpp declares what they are given.
const Program twoShaders("two-shaders", [] {
    Needs needs = withInt64();
    needs.extensions.push_back(VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME);
    Gpu gpu(needs);
    const Buffer result = resultBuffer(gpu, 1);
    VkDeviceMemory memory = gpu.allocate(4096, Place::Device);
    std::array pair{gpu.unboundBuffer(256), gpu.unboundBuffer(256)};
    for (uint32_t i = 0; i < pair.size(); ++i) {
        gpu.bind(pair[i], memory, 256 * i);
        Words words(64);
        std::iota(words.begin(), words.end(), 100 * (i + 1));
        gpu.upload(pair[i], 0, bytesIn(words));
    }
    const uint64_t x = pair[0].address;
    const uint64_t y = pair[1].address;
    constexpr uint64_t junk = uint64_t{0x5a5a5a5a} << 32;
    const std::vector<uint64_t> values{
        x, y, x + 64, y | uint64_t{5} << 56, junk | (y & UINT32_MAX), junk | y >> 32, 0};
    const Buffer table = gpu.bufferWith(bytesIn(values), Place::Host);
    const Buffer scratch = gpu.buffer(64, Place::Device);

    const std::array types{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER};
    gpu.layout =
        gpu.layoutWith(gpu.setLayoutWith(types, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR));
    // One write runs on from the first binding into the second.
    const std::array<VkDescriptorBufferInfo, 2> views{
        {{result.handle, 0, VK_WHOLE_SIZE}, {table.handle, 0, VK_WHOLE_SIZE}}};
    const VkWriteDescriptorSet write{
        structureType<VkWriteDescriptorSet>, nullptr, {}, 0, 0, 2, types[0], nullptr, views.data()};
    for (const char* file : {"1.spv", "2.spv"}) {
        VkPipeline pipeline = gpu.compute(codeIn(file));
        gpu.run([&](Commands commands) {
            gpu.function<PFN_vkCmdPushDescriptorSetKHR>("vkCmdPushDescriptorSetKHR")(
                commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &write);
            gpu.push(commands, std::array{x, y, y, y - x, table.address + 8, scratch.address, UINT64_MAX});
            gpu.dispatch(commands, pipeline);
        });
        table.as<uint64_t>().back() = 0;
    }
    expect(gpu, result, {static_cast<uint32_t>(std::stoul(argument()))});
});

}  // namespace
}  // namespace bda::programs
