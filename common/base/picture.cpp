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
