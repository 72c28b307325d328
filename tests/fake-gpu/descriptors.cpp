// Descriptor pools and opaque descriptor data. The fake GPU checks that the data comes back, but cannot make
// lavapipe's descriptors repeat.
#include "tests/fake-gpu/address_space.hpp"

namespace bda::fake {
namespace {

bool sawDescriptorData = false;

template <class Args>
void giveData(Call&, Args& a) {
    static uint64_t count = 0;
    require(driver().objectReplayEnabled, "descriptorBufferCaptureReplay is enabled");
    store(a.pData, scramble(++count << 8, TokenKind::Descriptor));
    a.result = VK_SUCCESS;
}

void createView(Call& call, args::vkCreateImageView& a) {
    checkDescriptorData(
        a.pCreateInfo->pNext,
        (a.pCreateInfo->flags & VK_IMAGE_VIEW_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT) != 0);
    call.forward();
}

void createSampler(Call& call, args::vkCreateSampler& a) {
    checkDescriptorData(
        a.pCreateInfo->pNext,
        (a.pCreateInfo->flags & VK_SAMPLER_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT) != 0);
    call.forward();
}

void getDescriptor(Call& call, args::vkGetDescriptorEXT& a) {
    require(a.pDescriptorInfo->type != VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR ||
                isStructureAddress(a.device, a.pDescriptorInfo->data.accelerationStructure),
            "VUID-VkDescriptorGetInfoEXT-type-08028");
    require(sawDescriptorData || !driver().switches.has("expect-requests"), "descriptor data is asked for");
    if (a.pDescriptorInfo->type != VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE ||
        !driver().switches.has("short-descriptors"))
        return call.forward();
    // As on NVK, it is an index into a table of the driver's. No shader can use it.
    static std::map<VkImageView, uint64_t> indices;
    const uint64_t index =
        indices.emplace(a.pDescriptorInfo->data.pSampledImage->imageView, indices.size()).first->second;
    store(a.pDescriptor, static_cast<uint32_t>(driver().switches.number("short-descriptors") + index));
}

std::map<VkDescriptorSet, VkDescriptorPool> sets;

void allocateSets(Call& call, args::vkAllocateDescriptorSets& a) {
    if (!driver().switches.has("small-pools")) return call.forward();
    VkDescriptorPool pool = a.pAllocateInfo->descriptorPool;
    a.result = VK_ERROR_OUT_OF_POOL_MEMORY;
    if (std::ranges::count_if(sets, [&](const auto& one) { return one.second == pool; }) >= 2) return;
    call.forward();
    for (VkDescriptorSet set : std::span(a.pDescriptorSets, a.pAllocateInfo->descriptorSetCount))
        sets[set] = pool;
}

void freeSets(Call& call, args::vkFreeDescriptorSets& a) {
    for (VkDescriptorSet set : std::span(a.pDescriptorSets, a.descriptorSetCount)) {
        const auto entry = sets.extract(set);
        require(entry.empty() || entry.mapped() == a.descriptorPool, "a set is freed to its own pool");
    }
    call.forward();
}

template <class Args>
void emptyPool(Call& call, Args& a) {
    std::erase_if(sets, [&](const auto& one) { return one.second == a.descriptorPool; });
    call.forward();
}

}  // namespace

void checkDescriptorData(const void* chain, bool flagged) {
    const auto* data = findIn<VkOpaqueCaptureDescriptorDataCreateInfoEXT>(chain);
    require(!flagged || driver().objectReplayEnabled, "descriptorBufferCaptureReplay is enabled");
    require(data == nullptr || flagged, "descriptor data comes with its flag");
    require(data != nullptr || !flagged || !driver().switches.has("expect-requests"),
            "descriptor data is asked for");
    if (data == nullptr) return;
    unscramble(load<uint64_t>(data->opaqueCaptureDescriptorData), TokenKind::Descriptor);
    sawDescriptorData = true;
}

void addDescriptorHooks(Hooks& hooks) {
    hooks.add<giveData<args::vkGetBufferOpaqueCaptureDescriptorDataEXT>,
              giveData<args::vkGetImageOpaqueCaptureDescriptorDataEXT>,
              giveData<args::vkGetImageViewOpaqueCaptureDescriptorDataEXT>,
              giveData<args::vkGetSamplerOpaqueCaptureDescriptorDataEXT>,
              giveData<args::vkGetAccelerationStructureOpaqueCaptureDescriptorDataEXT>, createView,
              createSampler, getDescriptor, allocateSets, freeSets, emptyPool<args::vkResetDescriptorPool>,
              emptyPool<args::vkDestroyDescriptorPool>>();
}

}  // namespace bda::fake
