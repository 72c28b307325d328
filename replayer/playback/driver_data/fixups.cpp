#include "replayer/playback/driver_data/fixups.hpp"

#include <numeric>

#include "generated/shaders/fixup_comp.h"

namespace bda::replay {
namespace {

constexpr uint32_t slotCount = 16384;
constexpr uint32_t groupsPerJob = 16;
constexpr std::string_view making = "making the replayer's own pipeline";
static_assert(sizeof(FixupJob) == 256);

}  // namespace

Fixups::Shader::Shader(Device& device)
    : jobs(device, slotCount * sizeof(FixupJob), VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT, HostAccess::Needed),
      freeSlots(std::make_shared<std::vector<uint32_t>>(slotCount)),
      layout(device),
      pipeline(device) {
    std::iota(freeSlots->rbegin(), freeSlots->rend(), 0);
    const auto empty = blank<VkPipelineLayoutCreateInfo>();
    check(device.vk.vkCreatePipelineLayout(device.handle, &empty, nullptr, &layout.handle), making);
    Owned<VkShaderModule, &DispatchTable::vkDestroyShaderModule> module(device);
    const VkShaderModuleCreateInfo code{structureType<VkShaderModuleCreateInfo>, nullptr, 0, sizeof fixup_comp,
                                        fixup_comp};
    check(device.vk.vkCreateShaderModule(device.handle, &code, nullptr, &module.handle), making);
    const VkDeviceAddress address = jobs.address();
    const std::array<VkSpecializationMapEntry, 2> halves{{{0, 0, 4}, {1, 4, 4}}};
    const VkSpecializationInfo constants{halves.size(), halves.data(), sizeof address, &address};
    const VkComputePipelineCreateInfo info{structureType<VkComputePipelineCreateInfo>,
                                           nullptr,
                                           VK_PIPELINE_CREATE_DISPATCH_BASE_BIT,
                                           {structureType<VkPipelineShaderStageCreateInfo>, nullptr, 0,
                                            VK_SHADER_STAGE_COMPUTE_BIT, module.handle, "main", &constants},
                                           layout.handle};
    check(
        device.vk.vkCreateComputePipelines(device.handle, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline.handle),
        making);
}

VkDeviceAddress Fixups::temporary(CommandBufferState& owner, uint64_t size, uint64_t usage,
                                  Bytes contents) const {
    constexpr uint64_t alignment = 256;
    const Clock::Scope own(additions_.clock, Activity::Own);
    const auto buffer = std::make_shared<OwnBuffer>(
        device_, size + alignment,
        static_cast<VkBufferUsageFlags>(usage) | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT,
        contents.empty() ? HostAccess::None : HostAccess::Needed);
    owner.temporaries.push_back(buffer);
    const VkDeviceAddress address = alignUp(buffer->address(), alignment);
    if (contents.empty()) return address;
    copyBytes(buffer->block().data() + (address - buffer->address()), contents);
    buffer->block().flush();
    return address;
}

void Fixups::record(VkCommandBuffer commands, CommandBufferState& owner, const FixupJob& job) {
    const Clock::Scope own = additions_.add(
        job.kind == FixupJob::Kind::BindingTables ? "binding tables" : "addresses that the driver reads");
    if (!shader_) shader_ = std::make_unique<Shader>(device_);
    if (shader_->freeSlots->empty())
        fail(ExitCode::Unsupported, "more than {} recorded commands need their addresses or handles changed",
             slotCount);
    const uint32_t slot = shader_->freeSlots->back();
    shader_->freeSlots->pop_back();
    owner.temporaries.emplace_back(nullptr,
                                   [slots = shader_->freeSlots, slot](void*) { slots->push_back(slot); });
    store(shader_->jobs.block().data() + slot * sizeof job, job);
    shader_->jobs.block().flush({slot * sizeof job, (slot + 1) * sizeof job});

    additions_.mark(device_, commands, owner, OwnWork::Begins);
    fullBarrier(device_.vk, commands);
    device_.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, shader_->pipeline.handle);
    if (owner.condition) device_.vk.vkCmdEndConditionalRenderingEXT(commands);
    device_.vk.vkCmdDispatchBase(commands, 0, slot, 0, groupsPerJob, 1, 1);
    if (owner.condition) device_.vk.vkCmdBeginConditionalRenderingEXT(commands, &*owner.condition);
    fullBarrier(device_.vk, commands);
    if (owner.bindCompute) owner.bindCompute();
    additions_.mark(device_, commands, owner, OwnWork::Ends);
}

}  // namespace bda::replay
