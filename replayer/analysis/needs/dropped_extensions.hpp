// The extensions that only affect debugging or presentation, and that a trace can be played without.
#pragma once

#include <functional>
#include <set>

#include "common/vulkan/vulkan_lists.hpp"
#include "format/calls/decoded_call.hpp"

namespace bda::replay {

class DroppedExtensions {
public:
    /// Takes out of the list those that are not `offered`, and those that only the program itself can use.
    /// Returns their names.
    std::set<std::string_view> takeFrom(ExtensionList& extensions,
                                        const std::function<bool(std::string_view)>& offered);

    [[nodiscard]] bool empty() const { return keywords_.empty(); }
    /// Whether a command or struct belongs to a dropped extension.
    [[nodiscard]] bool cover(std::string_view name) const;
    /// Takes their structs and image layouts out of a call.
    void applyTo(DecodedCall& call) const;

private:
    std::vector<std::string_view> keywords_;
};

}  // namespace bda::replay
