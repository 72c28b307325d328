#include "replayer/playback/addresses/translate/translator.hpp"

namespace bda::replay {
namespace {

size_t mostAliveAtOnce(const DeviceFacts& device) {
    std::vector<std::pair<uint64_t, int>> changes;
    for (const ResourceFacts* buffer : device.addressed)
        changes.insert(changes.end(), {{buffer->life.begin, 1}, {buffer->life.end, -1}});
    std::ranges::sort(changes);
    int64_t alive = 0;
    int64_t most = 0;
    for (const auto& [call, change] : changes) most = std::max(most, alive += change);
    for (const ResourceFacts* buffer : device.addressed)
        most += static_cast<int64_t>(buffer->rare().dropped.rangeCount());
    return static_cast<size_t>(most);
}

bool mayStore(spirv::Words code, const VkPhysicalDeviceFeatures& features) {
    if (features.vertexPipelineStoresAndAtomics != VK_FALSE && features.fragmentStoresAndAtomics != VK_FALSE)
        return true;
    const spirv::Module module(code);
    return std::ranges::all_of(module.instructions(), [&](const spirv::Instruction& in) {
        if (in.op != spv::Op::OpEntryPoint) return true;
        const auto stage = static_cast<spv::ExecutionModel>(in[0]);
        if (stage == spv::ExecutionModel::Fragment) return features.fragmentStoresAndAtomics != VK_FALSE;
        return stage > spv::ExecutionModel::Geometry || features.vertexPipelineStoresAndAtomics != VK_FALSE;
    });
}

}  // namespace

/// Enables stores from all shader stages, since a shader reports a bad pointer by a store.
void Translator::prepareDevice() {
    VkDeviceCreateInfo& info = device_.request.info();
    auto* chained = editIn<VkPhysicalDeviceFeatures2>(info.pNext);
    if (chained == nullptr && info.pEnabledFeatures == nullptr)
        info.pEnabledFeatures = device_.request.arena().make<VkPhysicalDeviceFeatures>();
    VkPhysicalDeviceFeatures& features =
        chained != nullptr ? chained->features : items(info.pEnabledFeatures)[0];
    device_.gpu.vk.vkGetPhysicalDeviceFeatures(device_.gpu.handle, &offered_);
    features.vertexPipelineStoresAndAtomics = offered_.vertexPipelineStoresAndAtomics;
    features.fragmentStoresAndAtomics = offered_.fragmentStoresAndAtomics;
}

void Translator::release() {
    lookForFault();
    table_.reset();
}

void Translator::bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) {
    MovingStrategy::bufferPlaced(buffer, address);
    dropped_.remove(buffer.addresses());
    dropped_.add(buffer.rare().dropped.shifted(raw(buffer.address)));
    changed_.push_back(buffer.addresses());
}

void Translator::bufferGone(const ResourceFacts& buffer) {
    MovingStrategy::bufferGone(buffer);
    changed_.push_back(buffer.addresses());
}

void Translator::beforeCall(DecodedCall& call, uint64_t number, const OpaqueBlobs& blobs) {
    call_ = number;
    MovingStrategy::beforeCall(call, number, blobs);
    rewriteOrRefuse(device_.traceIndex, call, [&](const ShaderCode& shader) {
        std::vector<uint32_t> code =
            translateShader(shader.words, table().address(), shader.owner, watchedIn(shader), markCount() != 0);
        if (!code.empty() && !mayStore(shader.words, offered_))
            throw spirv::MalformedShader("this driver lacks stores from its stage");
        return code;
    });
}

void Translator::beforeWork() {
    lookForFault();
    submit_ = call_;
    if (changed_.empty()) return;
    std::ranges::sort(changed_, {}, &Range::begin);
    RangeSet changed;
    // With the short gaps between neighbours, which saves a search for each.
    for (const Range& range : std::exchange(changed_, {})) changed.add(range.widenedTo(4096));
    for (const Range& addresses : changed) {
        list_.remove(addresses);
        for (const auto& [range, entry] : live_.pieces(addresses)) {
            const uint64_t distance = distanceOf(*entry->buffer);
            for (const Range& kept : RangeSet(range).without(dropped_))
                list_.add(kept.begin, {kept.begin + distance, kept.size(), entry->shift - distance, 0,
                                       markOfPageZero(*entry->buffer)});
        }
    }
    if (list_.update()) table().publish(list_.ranges());
}

LookupTable& Translator::table() {
    return table_ ? *table_ : table_.emplace(device_, mostAliveAtOnce(device_.facts), markCount());
}

void Translator::lookForFault() {
    if (const std::optional<LookupTable::Fault> fault = table_ ? table_->takeFault() : std::nullopt)
        met(*fault, submit_);
}

}  // namespace bda::replay
