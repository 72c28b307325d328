#include "replayer/playback/device/negotiation.hpp"

#include "common/base/text.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/needs/device_needs.hpp"

namespace bda::replay {
namespace {

bool isBasic(const Layout& layout) {
    return layout.structureType == noStructureType;
}

bool isCore(const Layout& layout) {
    return std::ranges::any_of(providersOf(layout.name), versionOf);
}

/// Each struct that has this feature, those of the core versions first.
std::vector<Feature> spellingsOf(std::string_view name) {
    std::vector<Feature> all;
    for (const Layout& layout : schema.structs) {
        if (!listsFeatures(layout) || !isCore(layout)) continue;
        for (const Field& field : layout.fields) {
            if (field.name == name) all.push_back({&layout, &field});
        }
    }
    std::ranges::stable_partition(all, [](const Feature& one) { return isOfVersion(*one.layout); });
    return all;
}

class Negotiator {
public:
    Negotiator(const DeviceFacts& facts, const Gpu& gpu, DecodedCall& creation, ExtensionList& extensions)
        : gpu_(gpu),
          call_(creation),
          info_(items(creation.as<args::vkCreateDevice>().pCreateInfo)[0]),
          extensions_(extensions),
          features_(enabledFeatures(creation)),
          capturedVersion_(withoutPatch(facts.apiVersion)),
          agreed_{std::min(capturedVersion_, withoutPatch(gpu.properties.apiVersion))} {}

    [[nodiscard]] bool lacksNothing() const {
        return agreed_.apiVersion == capturedVersion_ &&
               std::ranges::all_of(extensions_, [&](const char* name) { return gpu_.offers(name); }) &&
               std::ranges::all_of(features_, [&](const Feature& feature) { return offers(feature); });
    }

    void run(const DeviceNeeds& needs, const Uses& uses, const std::set<std::string_view>& dropped) {
        std::vector<std::string_view> lacking;
        std::ranges::copy_if(extensions_, std::back_inserter(lacking),
                             [&](const char* name) { return !gpu_.offers(name); });
        for (const std::string_view name : lacking) extensions_.remove(name);
        for (const DeviceNeeds::Need& need : needs.needs()) {
            if (std::ranges::none_of(need.had, [&](auto one) { return dropped.contains(one); })) meet(need);
        }
        for (const std::string_view name : lacking) {
            if (DeviceNeeds::mayGoUnseen(name) && !has(finalFormOf(name)) && !refused_.contains(name))
                agreed_.unsure.emplace(printable(name));
        }
        for (const char* name : ExtensionList(extensions_)) enable(name);
        rebuildFeatures(needs, uses);
    }

    Agreement take() { return std::move(agreed_); }

private:
    [[nodiscard]] bool offers(const Feature& feature) const {
        if (isBasic(*feature.layout)) {
            VkPhysicalDeviceFeatures basic{};
            gpu_.vk.vkGetPhysicalDeviceFeatures(gpu_.handle, &basic);
            return feature.isSetIn(&basic);
        }
        std::vector<uint64_t> offered(feature.layout->size / sizeof(uint64_t) + 1);
        store(offered.data(), feature.layout->structureType);
        gpu_.queryFeatures(offered.data());
        return feature.isSetIn(offered.data());
    }

    [[nodiscard]] bool has(std::string_view provider) const {
        return versionOf(provider) != 0 ? versionOf(provider) <= agreed_.apiVersion : extensions_.has(provider);
    }

    [[nodiscard]] bool hasAny(const std::vector<std::string_view>& providers) const {
        return std::ranges::any_of(providers, [&](std::string_view one) { return has(one); });
    }

    /// Enables an extension, and those of its dependencies that are not core.
    void enable(std::string_view name) {
        const DeviceExtension* extension = findDeviceExtension(name);
        if (extension == nullptr || !gpu_.offers(name) || !enabled_.insert(extension).second) return;
        if (!extensions_.has(name)) added_.insert(name);
        extensions_.add(extension->name);
        for (const std::string_view other : wordsIn(extension->dependencies)) {
            const uint32_t core = versionOf(finalFormOf(other));
            if (core > agreed_.apiVersion && core <= capturedVersion_) enable(other);
        }
    }

    /// An extension is preferred to a higher version, which would change more.
    bool obtain(const std::vector<std::string_view>& providers) {
        if (hasAny(providers)) return true;
        for (const std::string_view one : providers) {
            enable(one);
            if (has(one)) return true;
        }
        const auto version = std::ranges::find_if(providers, [&](std::string_view one) {
            return versionOf(one) != 0 && versionOf(one) <= gpu_.properties.apiVersion;
        });
        if (version != providers.end()) agreed_.apiVersion = versionOf(*version);
        return version != providers.end();
    }

    void meet(const DeviceNeeds::Need& need) {
        if (obtain(need.accepted)) return;
        // Name an extension if there is one, since that tells the user more than a version does.
        const auto extension = std::ranges::find_if(need.accepted, findDeviceExtension);
        const std::string_view name =
            versionOf(need.had.back()) == 0 || extension == need.accepted.end() ? need.had.back() : *extension;
        const bool known = refused_.contains(name);
        refused_.insert(need.accepted.begin(), need.accepted.end());
        if (known) return;
        const std::string what = versionOf(name) != 0 ? fmt::format("Vulkan 1.{}", name.back())
                                                      : fmt::format("the extension {}", name);
        agreed_.obstacles.push_back(fmt::format("{}, for {}", what, need.use->text()));
    }

    /// Prefers a VkPhysicalDeviceVulkanXYFeatures, which must not be chained with the structs that it replaces.
    bool turnOn(const Feature& feature) {
        const bool promoted = !isBasic(*feature.layout) && isCore(*feature.layout);
        for (const Feature& one : promoted ? spellingsOf(feature.name()) : std::vector{feature}) {
            const std::vector<std::string_view> providers = providersOf(one.layout->name);
            if (promoted && !isOfVersion(*one.layout) && !hasAny(providers) && offers(one)) {
                for (const std::string_view provider : providers) enable(provider);
            }
            if (!isBasic(*one.layout) && !hasAny(providers)) continue;
            if (!offers(one)) return false;
            void*& features = structs_[one.layout];
            if (features == nullptr) features = call_.arena.allocate(1, one.layout->size);
            store(static_cast<uint8_t*>(features) + one.field->offset, VkBool32{VK_TRUE});
            return true;
        }
        return false;
    }

    /// Some extensions have lost their feature on the way into the core, and others have gained one.
    [[nodiscard]] bool isImplied(const Feature& feature) const {
        if (isOfVersion(*feature.layout))
            return !hasAny(providersOf(feature.layout->name)) && spellingsOf(feature.name()).size() == 1;
        const std::vector<std::string_view> providers = providersOf(feature.layout->name);
        return !isCore(*feature.layout) && !hasAny(providers) &&
               std::ranges::any_of(providers, [&](auto one) { return has(finalFormOf(one)); });
    }

    void turnOnForOtherSpellings(const Uses& uses) {
        for (const Layout& layout : schema.structs) {
            if (!listsFeatures(layout) || isBasic(layout) || layout.fields.size() < 2) continue;
            const auto isAdded = [&](std::string_view one) { return added_.contains(one); };
            if (!isCore(layout) && std::ranges::any_of(providersOf(layout.name), isAdded))
                turnOn({&layout, &layout.fields[1]});
            for (const Field& field : isOfVersion(layout) ? layout.fields : std::span<const Field>()) {
                const bool gained = uses.features.contains(field.name) && spellingsOf(field.name).size() == 1;
                if (gained) turnOn({&layout, &field});
            }
        }
    }

    void rebuildFeatures(const DeviceNeeds& needs, const Uses& uses) {
        for (const Feature& feature : features_) {
            if (turnOn(feature) || isImplied(feature)) continue;
            const auto isRefused = [&](std::string_view one) {
                return versionOf(one) == 0 && refused_.contains(one);
            };
            if (std::ranges::any_of(providersOf(feature.layout->name), isRefused)) continue;
            if (const Use* use = needs.useOf(feature)) {
                agreed_.obstacles.push_back(fmt::format("the feature {}, for {}", feature.name(), use->text()));
            } else if (DeviceNeeds::mayGoUnseen(feature)) {
                agreed_.unsure.emplace(feature.name());
            }
        }
        turnOnForOtherSpellings(uses);
        for (const auto* link = static_cast<const VkBaseInStructure*>(info_.pNext); link != nullptr;
             link = link->pNext) {
            const Layout& layout = *findStruct(link->sType);
            if (listsFeatures(layout) || !hasAny(providersOf(layout.name)))
                info_.pNext = withoutStruct(info_.pNext, link->sType);
        }
        info_.pEnabledFeatures = nullptr;
        for (const auto& [layout, features] : structs_) {
            if (isBasic(*layout)) {
                info_.pEnabledFeatures = static_cast<VkPhysicalDeviceFeatures*>(features);
                continue;
            }
            store(features,
                  VkBaseInStructure{layout->structureType, static_cast<const VkBaseInStructure*>(info_.pNext)});
            info_.pNext = features;
        }
    }

    const Gpu& gpu_;
    DecodedCall& call_;
    VkDeviceCreateInfo& info_;
    ExtensionList& extensions_;
    std::vector<Feature> features_;
    uint32_t capturedVersion_;
    Agreement agreed_;
    std::set<const DeviceExtension*> enabled_;
    std::set<std::string_view> added_;
    std::set<std::string_view> refused_;
    std::map<const Layout*, void*> structs_;
};

}  // namespace

Agreement negotiate(const DeviceFacts& facts, const Gpu& gpu, UsesOnDemand& uses, DecodedCall& creation,
                    ExtensionList& extensions, const std::set<std::string_view>& dropped) {
    Negotiator negotiator(facts, gpu, creation, extensions);
    if (!negotiator.lacksNothing()) negotiator.run(DeviceNeeds(facts, uses.get()), uses.get(), dropped);
    return negotiator.take();
}

}  // namespace bda::replay
