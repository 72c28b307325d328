// Makes text from a trace safe to show or to use in a file name, and formats counts and sizes.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace bda {

/// Escapes control characters and broken UTF-8 as \xNN, so that text cannot steer a terminal.
std::string printable(std::string_view text);

/// The same, and safe as the text or an attribute of XML or HTML.
std::string markupText(std::string_view text);

/// One path component that keeps letters, digits and '_', and '.' and '-' except at its start.
std::string fileNameFrom(std::string_view text);

/// The UTF-8 text of a file that an editor may have saved with a byte-order mark, or as UTF-16.
std::string decodeText(std::string_view bytes);

/// Only ASCII letters change.
std::string lowerCase(std::string text);

std::string hex(std::span<const uint8_t> bytes);

/// For example "1 frame" or "2 frames".
std::string counted(uint64_t count, std::string_view noun);

/// For example "1.5 MiB".
std::string byteSize(uint64_t bytes);

}  // namespace bda
