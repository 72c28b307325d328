#include "common/base/text.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <array>
#include <bit>
#include <cctype>

namespace bda {
namespace {

/// The length of the printable UTF-8 character that `text` starts with, or 0.
size_t printableLength(std::string_view text) {
    const auto lead = static_cast<uint8_t>(text[0]);
    if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
    if (lead < 0xc2 || lead > 0xf4) return 0;
    const size_t length = 2U + (lead >= 0xe0 ? 1U : 0U) + (lead >= 0xf0 ? 1U : 0U);
    if (text.size() < length) return 0;
    uint32_t code = lead & (0x7fU >> length);
    for (size_t i = 1; i < length; ++i) {
        const auto next = static_cast<uint8_t>(text[i]);
        if ((next & 0xc0) != 0x80) return 0;
        code = code << 6 | (next & 0x3fU);
    }
    // Below 0xa0 lie the C1 controls; the other minimums rule out overlong forms.
    constexpr std::array<uint32_t, 5> lowest{0, 0, 0xa0, 0x800, 0x10000};
    const bool surrogate = code >= 0xd800 && code < 0xe000;
    const bool turnsText = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return code >= lowest[length] && code <= 0x10ffff && !surrogate && !turnsText ? length : 0;
}

}  // namespace

std::string printable(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const size_t length = printableLength(text);
        if (length == 0) {
            result += fmt::format("\\x{:02x}", static_cast<uint8_t>(text[0]));
        } else {
            result += text.substr(0, length);
        }
        text.remove_prefix(std::max<size_t>(length, 1));
    }
    return result;
}

std::string markupText(std::string_view text) {
    std::string safe;
    for (const char letter : printable(text))
        safe += std::string_view("<>&\"'").find(letter) != std::string_view::npos
                    ? fmt::format("&#{};", int{letter})
                    : std::string(1, letter);
    return safe;
}

std::string fileNameFrom(std::string_view text) {
    constexpr size_t longest = 160;
    std::string result;
    while (!text.empty() && result.size() < longest) {
        const size_t length = printableLength(text);
        const auto first = static_cast<uint8_t>(text[0]);
        const bool inner = !result.empty() && (first == '.' || first == '-');
        const bool keep = length > 1 || (length == 1 && (std::isalnum(first) != 0 || inner));
        result += keep ? text.substr(0, length) : "_";
        text.remove_prefix(std::max<size_t>(length, 1));
    }
    return result;
}

std::string hex(std::span<const uint8_t> bytes) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string result;
    result.reserve(bytes.size() * 2);
    for (const uint8_t byte : bytes) {
        result += digits[byte >> 4];
        result += digits[byte & 15];
    }
    return result;
}

std::string decodeText(std::string_view bytes) {
    if (bytes.starts_with("\xef\xbb\xbf")) return std::string(bytes.substr(3));
    if (!bytes.starts_with("\xff\xfe") && !bytes.starts_with("\xfe\xff")) return std::string(bytes);
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    if (std::bit_cast<intptr_t>(converter) == -1) return std::string(bytes);
    std::string text(2 * bytes.size(), '\0');
    char* in = const_cast<char*>(bytes.data());
    char* out = text.data();
    size_t unread = bytes.size();
    size_t room = text.size();
    iconv(converter, &in, &unread, &out, &room);
    iconv_close(converter);
    return text.substr(0, text.size() - room);
}

std::string lowerCase(std::string text) {
    for (char& letter : text)
        letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
    return text;
}

std::string counted(uint64_t count, std::string_view noun) {
    const char* plural = noun.ends_with('s') ? "es" : "s";
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : plural);
}

std::string byteSize(uint64_t bytes) {
    if (bytes < 1024) return fmt::format("{} B", bytes);
    constexpr std::array units{"KiB", "MiB", "GiB", "TiB"};
    double value = static_cast<double>(bytes) / 1024;
    size_t unit = 0;
    for (; value >= 1024 && unit + 1 < units.size(); ++unit) value /= 1024;
    return fmt::format("{:.1f} {}", value, units[unit]);
}

}  // namespace bda
