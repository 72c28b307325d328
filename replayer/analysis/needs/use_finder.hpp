// Collects the features, extensions and limits that a trace uses, one call at a time.
#pragma once

#include "common/vulkan/spirv_module.hpp"
#include "replayer/analysis/needs/uses.hpp"

namespace bda::replay {

class UseFinder {
public:
    UseFinder();
    /// False if another call of this command cannot show anything new, and so need not be decoded.
    [[nodiscard]] bool wants(Command command) const { return !exhausted_[static_cast<size_t>(command)]; }
    void read(DecodedCall& call, uint64_t number);
    Uses take() { return std::move(uses_); }

private:
    enum class Test : uint8_t { NotZero, AboveOne, Zero, Limit };
    struct MemberRule {
        const Field* field;
        Test test;
        std::string_view name;  // of the feature or limit
    };
    struct Known {
        bool seen = false;
        std::vector<MemberRule> rules;
    };

    /// What a module asks of the device's limits.
    struct Demands {
        uint64_t invocations = 0;
        std::vector<const CapabilityInfo*> subgroups;
    };

    void addRule(std::string_view name, std::string_view sign, Test otherwise);
    [[nodiscard]] Use here(std::string_view what) const { return {number_, command_, std::string(what)}; }
    void noteName(std::string_view name);
    void noteFeature(std::string_view feature, std::string_view what);
    void noteLimit(std::string_view limit, uint64_t value);
    void noteAlignment(std::string_view limit, uint64_t offset);
    void readStruct(const Layout& layout, uint8_t* value);
    void readValue(const Field& field, uint64_t value);
    void readSpecial(const Layout& layout, const void* value);
    void readWrite(const VkWriteDescriptorSet& write);
    void readSetLayout(const VkDescriptorSetLayoutCreateInfo& info);
    Demands readShader(spirv::Words words);
    void note(const Demands& demands);
    void noteDynamicOffsets(const uint32_t* offsets);

    Uses uses_;
    uint64_t number_ = 0;
    const char* command_ = "";
    std::array<bool, commandCount> exhausted_{};
    std::unordered_map<const Layout*, Known> layouts_;
    std::vector<std::pair<std::string_view, std::string_view>> nameRules_;  // a UseRule sign and its feature
    std::unordered_map<ObjectId, Demands> modules_;
    bool hasDynamicStorage_ = false;
    /// The flag bits seen so far, by enum type.
    std::vector<uint64_t> seenBits_;
    std::vector<std::set<uint64_t>> seenValues_;
};

}  // namespace bda::replay
