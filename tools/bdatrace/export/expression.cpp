#include "tools/bdatrace/export/expression.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>

namespace bda::exporting {
namespace {

constexpr size_t width = 120;
constexpr size_t step = 4;

/// It stops counting once that is more than a line.
size_t lengthOf(const Expression& expression) {
    size_t length = expression.head.size() + expression.tail.size();
    for (size_t i = 0; i < expression.items.size() && length <= width; ++i)
        length += lengthOf(expression.items[i]) + (i != 0 ? 2 : 0);
    return length;
}

/// Fills each line. An item that needs several lines begins one, unless it is among a call's arguments.
class Lines {
public:
    std::string text = std::string(step, ' ');

    void add(const Expression& expression, size_t indent) {
        const bool fits = column() + lengthOf(expression) < width;
        const bool isCall = expression.head.ends_with('(');
        text += expression.head;
        bool followsLong = !fits && !isCall && expression.head != "{";
        for (const Expression& item : expression.items) {
            const bool isFirst = &item == expression.items.data();
            const size_t length = lengthOf(item);
            const bool isLong = indent + step + length >= width;
            const size_t needed = isLong && isCall && !item.items.empty() ? item.head.size() : length;
            const bool breaks = !fits && (followsLong || column() + needed + 2 >= width);
            if (!isFirst) text += breaks ? "," : ", ";
            if (breaks) breakLine(indent + step);
            add(item, item.head == "{" && breaks ? lineIndent_ + 1 - step : lineIndent_);
            followsLong = isLong && !isCall;
        }
        text += expression.tail;
    }

private:
    [[nodiscard]] size_t column() const { return text.size() - lineStart_; }
    void breakLine(size_t indent) {
        text += '\n';
        lineStart_ = text.size();
        text.append(lineIndent_ = indent, ' ');
    }

    size_t lineStart_ = 0;
    size_t lineIndent_ = step;
};

}  // namespace

std::string statementText(const Expression& expression) {
    Lines lines;
    lines.add(expression, step);
    return lines.text + ";\n";
}

std::string stringLiteral(std::string_view text) {
    std::string literal = "\"";
    for (const char letter : text) {
        const bool isPlain = letter >= ' ' && letter <= '~' && letter != '"' && letter != '\\' && letter != '?';
        literal += isPlain ? std::string(1, letter) : fmt::format("\\{:03o}", static_cast<uint8_t>(letter));
    }
    return literal + '"';
}

std::string numberLiteral(uint64_t value) {
    constexpr uint64_t longestDecimal = 99'999;
    return value <= longestDecimal ? std::to_string(value) : fmt::format("{:#x}", value);
}

std::string floatLiteral(float value) {
    if (!std::isfinite(value) || std::fpclassify(value) == FP_SUBNORMAL)
        return fmt::format("std::bit_cast<float>({:#x}u)", std::bit_cast<uint32_t>(value));
    const std::string text = fmt::format("{}", value);
    return text + (text.find_first_of(".e") == std::string::npos ? ".0f" : "f");
}

bool looksLikeFloat(uint32_t word) {
    const float magnitude = std::abs(std::bit_cast<float>(word));
    return magnitude > 1e-6F && magnitude < 1e7F;
}

}  // namespace bda::exporting
