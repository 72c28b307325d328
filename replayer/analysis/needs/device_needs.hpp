// Which of the versions, extensions and features that a device of the trace has enabled are needed.
#pragma once

#include "replayer/analysis/needs/uses.hpp"

namespace bda::replay {

/// One member of a struct of features.
struct Feature {
    const Layout* layout;
    const Field* field;

    [[nodiscard]] std::string_view name() const { return field->name; }
    [[nodiscard]] bool isSetIn(const void* features) const {
        return load<VkBool32>(static_cast<const uint8_t*>(features) + field->offset) != VK_FALSE;
    }
};

/// `call` is a vkCreateDevice.
std::vector<Feature> enabledFeatures(const DecodedCall& call);

class DeviceNeeds {
public:
    /// Something that the trace uses, and the providers of it that the program enabled, core versions first.
    struct Need {
        std::vector<std::string_view> had;
        /// Those providers and their equivalents: what they were promoted to or from.
        std::vector<std::string_view> accepted;
        const Use* use;
    };

    DeviceNeeds(const DeviceFacts& device, const Uses& uses);

    /// In the order of their first use.
    [[nodiscard]] const std::vector<Need>& needs() const { return needs_; }
    [[nodiscard]] const std::vector<Feature>& features() const { return features_; }
    /// The first use that needs the feature; null if there is none.
    [[nodiscard]] const Use* useOf(const Feature& feature) const;

    /// Whether a program can rely on the feature although no call shows that, as with robustness.
    static bool mayGoUnseen(const Feature& feature);
    static bool mayGoUnseen(std::string_view extension);

private:
    [[nodiscard]] bool had(std::string_view provider) const;
    /// False if the program had none of the providers.
    bool add(const std::vector<std::string_view>& providers, const Use& use);

    const Uses& uses_;
    uint32_t version_;
    std::set<std::string, std::less<>> extensions_;
    std::vector<Feature> features_;
    std::vector<Need> needs_;
    std::map<std::string_view, const Use*> byShaders_;  // by feature
};

}  // namespace bda::replay
