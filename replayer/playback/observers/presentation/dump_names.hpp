// The names of the files in which buffers and images are saved.
#pragma once

#include "common/base/text.hpp"
#include "common/readback/device_reader.hpp"
#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

/// The file name suffix for a subresource; empty for the colour aspect of the first level and layer.
inline std::string suffixOf(const ImageSource& part) {
    std::string suffix;
    if (part.level != 0) suffix += fmt::format("+level{}", part.level);
    if (part.layer != 0) suffix += fmt::format("+layer{}", part.layer);
    if (part.aspect == VK_IMAGE_ASPECT_DEPTH_BIT) return suffix + "+depth";
    if (part.aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return suffix + "+stencil";
    if (part.aspect == VK_IMAGE_ASPECT_COLOR_BIT) return suffix;
    return suffix + fmt::format("+plane{}", std::countr_zero(part.aspect / VK_IMAGE_ASPECT_PLANE_0_BIT));
}

class DumpNames {
public:
    enum class Of : uint8_t { Buffers, Images };

    DumpNames(const TraceIndex& traceIndex, Of kind) : traceIndex_(traceIndex), images_(kind == Of::Images) {
        for (const auto& [id, resource] : traceIndex.resources) {
            if (resource.isImage == images_) ++uses_[plainStemOf(id)];
        }
    }

    /// No plain stem holds an '@' or a '+', so a longer name is never that of another.
    [[nodiscard]] std::string stemOf(ObjectId id) const {
        const std::string stem = plainStemOf(id);
        const bool likeScreenshot = images_ && stem.starts_with("frame-");
        if (!traceIndex_.resources.contains(id)) return fmt::format("swapchain@{}", raw(id));
        return uses_.at(stem) > 1 || likeScreenshot ? fmt::format("{}@{}", stem, raw(id)) : stem;
    }

private:
    [[nodiscard]] std::string plainStemOf(ObjectId id) const {
        const std::string name = traceIndex_.nameOf(id);
        return name.empty() ? fmt::format("{}-{}", images_ ? "image" : "buffer", raw(id)) : fileNameFrom(name);
    }

    const TraceIndex& traceIndex_;
    bool images_;
    std::map<std::string, size_t> uses_;
};

}  // namespace bda::replay
