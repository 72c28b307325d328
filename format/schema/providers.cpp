#include "format/schema/providers.hpp"

#include <algorithm>

#include "format/schema/sorted_rows.hpp"

namespace bda {

std::vector<std::string_view> wordsIn(std::string_view list) {
    std::vector<std::string_view> words;
    for (size_t at = list.find_first_not_of(' '); at < list.size(); at = list.find_first_not_of(' ', at)) {
        words.push_back(list.substr(at, list.find(' ', at) - at));
        at += words.back().size();
    }
    return words;
}

std::vector<std::string_view> providersOf(std::string_view name) {
    const ProvidedName* row = findByName(providerTables.names, name);
    return wordsIn(row != nullptr ? row->providers : "");
}

const DeviceExtension* findDeviceExtension(std::string_view name) {
    return findByName(providerTables.extensions, name);
}

uint32_t versionOf(std::string_view provider) {
    const bool isVersion = provider.starts_with("VK_VERSION_1_");
    return isVersion ? VK_MAKE_API_VERSION(0, 1, provider.back() - '0', 0) : 0;
}

std::string_view finalFormOf(std::string_view provider) {
    const DeviceExtension* extension = findDeviceExtension(provider);
    return extension != nullptr && *extension->promotedTo != '\0' ? finalFormOf(extension->promotedTo)
                                                                  : provider;
}

bool listsFeatures(const Layout& layout) {
    const std::string_view name = layout.name;
    return name.starts_with("VkPhysicalDevice") && name.find("Features") != std::string_view::npos;
}

bool isOfVersion(const Layout& layout) {
    return std::string_view(layout.name).starts_with("VkPhysicalDeviceVulkan1");
}

}  // namespace bda
