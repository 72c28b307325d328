// What the pages of --inspect and --diff share. They need no other file, and run no script.
#pragma once

#include "common/base/picture.hpp"
#include "format/calls/call_json.hpp"

namespace bda::debug {

/// Up to the first heading, which is `title`.
std::string pageStart(std::string_view title);

/// A table of what describeAction() says.
std::string actionTable(const Json& action);

struct Slide {
    std::string caption;
    std::vector<uint8_t> png;
};
/// Shows one of up to three pictures of that width, the last at first, with buttons to flip and to zoom.
/// `number` is unique within the page.
std::string pictureViewer(size_t number, uint32_t width, std::span<const Slide> slides);

}  // namespace bda::debug
