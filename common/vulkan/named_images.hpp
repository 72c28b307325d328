// How a program without a swapchain ends a frame: a queue label "bdacap:present:NAME" presents the image that
// has the debug name NAME at that moment, in the TRANSFER_SRC layout.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "format/schema/ids.hpp"
#include "format/schema/vulkan.hpp"

namespace bda {

/// The NAME of a "bdacap:present:NAME" label; nothing for any other label.
inline std::optional<std::string_view> presentedName(const VkDebugUtilsLabelEXT& label) {
    constexpr std::string_view prefix = "bdacap:present:";
    const std::string_view text = label.pLabelName != nullptr ? label.pLabelName : "";
    return text.starts_with(prefix) ? std::optional(text.substr(prefix.size())) : std::nullopt;
}

class NamedImages {
public:
    /// A null `name` removes the image's name. Destroying an image must do that too.
    void rename(ObjectId image, const char* name) {
        if (const auto old = names_.extract(image)) byName_.erase(old.mapped());
        if (name != nullptr && *name != '\0') names_[image] = byName_.emplace(name, image);
    }
    /// If several images have the name, returns the one that was named last.
    [[nodiscard]] ObjectId find(std::string_view name) const {
        const auto [first, end] = byName_.equal_range(name);
        return first != end ? std::prev(end)->second : ObjectId::Null;
    }
    [[nodiscard]] std::string nameOf(ObjectId image) const {
        const auto found = names_.find(image);
        return found != names_.end() ? found->second->first : "";
    }

private:
    using ByName = std::multimap<std::string, ObjectId, std::less<>>;

    ByName byName_;
    std::map<ObjectId, ByName::iterator> names_;
};

}  // namespace bda
