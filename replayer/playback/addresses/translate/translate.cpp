#include "replayer/playback/addresses/translate/translate.hpp"

#include "common/log.hpp"
#include "replayer/analysis/survey/whereabouts.hpp"
#include "replayer/playback/addresses/translate/lookup_table.hpp"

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
    return static_cast<size_t>(most);
}

class Translator : public MovingStrategy {
public:
    Translator(Device& device, uint64_t& faults) : MovingStrategy(device), faults_(faults) {}

    /// The report of a bad pointer is a store, from whichever stage meets it.
    void prepareDevice() override {
        VkDeviceCreateInfo& info = device_.request.info();
        auto* chained = editIn<VkPhysicalDeviceFeatures2>(info.pNext);
        if (chained == nullptr && info.pEnabledFeatures == nullptr)
            info.pEnabledFeatures = device_.request.arena().make<VkPhysicalDeviceFeatures>();
        VkPhysicalDeviceFeatures& features =
            chained != nullptr ? chained->features : items(info.pEnabledFeatures)[0];
        features.vertexPipelineStoresAndAtomics = VK_TRUE;
        features.fragmentStoresAndAtomics = VK_TRUE;
    }

    void release() override {
        reportFault();
        table_.reset();
    }

    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) override {
        MovingStrategy::bufferPlaced(buffer, address);
        changed_ = true;
    }

    void bufferGone(const ResourceFacts& buffer) override {
        MovingStrategy::bufferGone(buffer);
        changed_ = true;
    }

    void beforeCall(DecodedCall& call, uint64_t number, const OpaqueBlobs& blobs) override {
        call_ = number;
        MovingStrategy::beforeCall(call, number, blobs);
        rewriteOrRefuse(device_.survey, call, [&](const ShaderCode& shader) {
            return translateShader(shader.words, table().address(), shader.owner);
        });
    }

    void beforeWork() override {
        reportFault();
        submit_ = call_;
        if (!std::exchange(changed_, false)) return;
        std::vector<LookupRange> ranges;
        for (const auto& [range, entry] : live_.pieces())
            ranges.push_back({range.begin, range.size(), entry->shift});
        table().publish(std::move(ranges));
    }

    ReplayAddress lookupTable() override { return table().address(); }

private:
    LookupTable& table() { return table_ ? *table_ : table_.emplace(device_, mostAliveAtOnce(device_.facts)); }

    void reportFault() {
        const std::optional<LookupTable::Fault> fault = table_ ? table_->takeFault() : std::nullopt;
        if (!fault || !reported_.insert(fault->shader).second) return;
        ++faults_;
        note("{} used the pointer {:#x}, which is in no live buffer, by call {}: {}",
             device_.survey.describe("shader", fault->shader), raw(fault->address), submit_,
             describeNearest(device_.survey, device_.facts.addressed, fault->address, submit_));
    }

    uint64_t& faults_;
    bool changed_ = false;
    std::optional<LookupTable> table_;
    std::set<ObjectId> reported_;
    uint64_t call_ = 0;
    uint64_t submit_ = 0;
};

class TranslateFactory : public StrategyFactory {
public:
    [[nodiscard]] std::string obstacle(const DeviceFacts&, const Gpu& gpu) const override {
        VkPhysicalDeviceFeatures features{};
        gpu.vk.vkGetPhysicalDeviceFeatures(gpu.handle, &features);
        const bool stores = features.vertexPipelineStoresAndAtomics != VK_FALSE &&
                            features.fragmentStoresAndAtomics != VK_FALSE;
        return stores ? "" : "this driver lacks stores from graphics stages";
    }

    std::unique_ptr<AddressStrategy> create(Device& device, const Objects&) override {
        return std::make_unique<Translator>(device, faults_);
    }
    [[nodiscard]] ExitCode report() const override {
        return faults_ == 0 ? ExitCode::Fine : ExitCode::CheckFailed;
    }

private:
    uint64_t faults_ = 0;
};

}  // namespace

std::unique_ptr<StrategyFactory> translateFactory() {
    return std::make_unique<TranslateFactory>();
}

}  // namespace bda::replay
