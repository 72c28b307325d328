#include "common/base/picture.hpp"

#include <png.h>

#include "common/base/file.hpp"

namespace bda {

std::vector<uint8_t> encodePng(const Picture& picture) {
    png_image image{};
    image.version = PNG_IMAGE_VERSION;
    image.width = picture.width;
    image.height = picture.height;
    image.format = PNG_FORMAT_RGB;
    image.flags = PNG_IMAGE_FLAG_FAST;
    png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
    std::vector<uint8_t> file(size);
    if (png_image_write_to_memory(&image, file.data(), &size, 0, picture.rgb.data(), 0, nullptr) == 0) {
        fail(ExitCode::Usage, "cannot make a PNG file: {}", image.message);
    }
    file.resize(size);
    return file;
}

std::string dataUrlOf(const std::vector<uint8_t>& png) {
    constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string text = "data:image/png;base64,";
    for (size_t at = 0; at < png.size(); at += 3) {
        const size_t count = std::min<size_t>(3, png.size() - at);
        uint32_t group = 0;
        for (size_t i = 0; i < count; ++i) group |= uint32_t{png[at + i]} << (16 - 8 * i);
        for (size_t i = 0; i < 4; ++i) text += i <= count ? digits[group >> (18 - 6 * i) & 63] : '=';
    }
    return text;
}

void writePng(const std::string& path, const Picture& picture) {
    writeFile(path, encodePng(picture));
}

Picture readPng(const std::string& path) {
    png_image image{};
    image.version = PNG_IMAGE_VERSION;
    if (png_image_begin_read_from_file(&image, path.c_str()) != 0) {
        image.format = PNG_FORMAT_RGB;
        Picture picture{image.width, image.height,
                        std::vector<uint8_t>(size_t{3} * image.width * image.height)};
        if (png_image_finish_read(&image, nullptr, picture.rgb.data(), 0, nullptr) != 0) return picture;
    }
    fail(ExitCode::Usage, "cannot read {}: {}", path, image.message);
}

}  // namespace bda
