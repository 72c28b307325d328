#include "format/schema/providers.hpp"

#include <algorithm>

namespace bda {
namespace {

template <class Row>
const Row* rowNamed(std::span<const Row> rows, std::string_view name) {
    const auto found =
        std::ranges::lower_bound(rows, name, {}, [](const Row& row) { return std::string_view(row.name); });
    return found != rows.end() && found->name == name ? &*found : nullptr;
}

}  // namespace

std::vector<std::string_view> wordsIn(std::string_view list) {
    std::vector<std::string_view> words;
    for (size_t at = list.find_first_not_of(' '); at < list.size(); at = list.find_first_not_of(' ', at)) {
        words.push_back(list.substr(at, list.find(' ', at) - at));
        at += words.back().size();
    }
    return words;
}

std::vector<std::string_view> providersOf(std::string_view name) {
    const ProvidedName* row = rowNamed(providerTables.names, name);
    return wordsIn(row != nullptr ? row->providers : "");
}

const DeviceExtension* findDeviceExtension(std::string_view name) {
    return rowNamed(providerTables.extensions, name);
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

}  // namespace bda
