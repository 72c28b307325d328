// Both sides of Vulkan's two-call enumerations, and lists of extension names.
#pragma once

#include <algorithm>
#include <span>
#include <string_view>
#include <vector>

#include "format/schema/vulkan.hpp"

namespace bda {

/// `call` takes a count and an array, like the last two parameters of vkEnumeratePhysicalDevices.
template <class T, class Enumerate>
std::vector<T> enumerate(Enumerate call, const T& initial = {}) {
    uint32_t count = 0;
    call(&count, static_cast<T*>(nullptr));
    std::vector<T> elements(count, initial);
    if (count != 0) call(&count, elements.data());
    elements.resize(count);
    return elements;
}

/// Implements a two-call enumeration. `assign` takes an output element and an element of `all`.
template <class T, class Out, class Assign>
VkResult answerEnumeration(const std::vector<T>& all, uint32_t* count, Out* out, Assign assign) {
    *count = static_cast<uint32_t>(out == nullptr ? all.size() : std::min<size_t>(*count, all.size()));
    for (uint32_t i = 0; out != nullptr && i < *count; ++i) assign(out[i], all[i]);
    return *count < all.size() ? VK_INCOMPLETE : VK_SUCCESS;
}

template <class T>
VkResult answerEnumeration(const std::vector<T>& all, uint32_t* count, T* out) {
    return answerEnumeration(all, count, out, [](T& to, const T& from) { to = from; });
}

inline bool offers(std::span<const VkExtensionProperties> extensions, std::string_view name) {
    return std::ranges::any_of(extensions,
                               [&](const auto& extension) { return extension.extensionName == name; });
}

/// The extensions that an instance or device will be created with. It does not own the names.
class ExtensionList {
public:
    ExtensionList() = default;
    template <class CreateInfo>
    explicit ExtensionList(const CreateInfo& info) {
        for (uint32_t i = 0; i < info.enabledExtensionCount; ++i) add(info.ppEnabledExtensionNames[i]);
    }

    [[nodiscard]] bool has(std::string_view name) const {
        return std::ranges::find(names_, name) != names_.end();
    }
    void add(const char* name) {
        if (!has(name)) names_.push_back(name);
    }
    template <class Predicate>
    void removeIf(Predicate predicate) {
        std::erase_if(names_, predicate);
    }
    void remove(std::string_view name) {
        removeIf([&](const char* other) { return other == name; });
    }

    template <class CreateInfo>
    void applyTo(CreateInfo& info) const {
        info.enabledExtensionCount = static_cast<uint32_t>(names_.size());
        info.ppEnabledExtensionNames = names_.data();
    }

    [[nodiscard]] auto begin() const { return names_.begin(); }
    [[nodiscard]] auto end() const { return names_.end(); }

private:
    std::vector<const char*> names_;
};

}  // namespace bda
