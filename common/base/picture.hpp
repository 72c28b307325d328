// An 8-bit RGB picture in memory, and its PNG form.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace bda {

struct Picture {
    uint32_t width = 0;
    uint32_t height = 0;
    std::vector<uint8_t> rgb;  // rows from the top, without padding

    bool operator==(const Picture&) const = default;
};

/// All throw a Failure. Equal pictures give equal files.
std::vector<uint8_t> encodePng(const Picture& picture);
/// For the `src` of an image in a page.
std::string dataUrlOf(const std::vector<uint8_t>& png);
void writePng(const std::string& path, const Picture& picture);
Picture readPng(const std::string& path);

}  // namespace bda
