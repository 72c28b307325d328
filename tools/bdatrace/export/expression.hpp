// C++ expressions, and how they are laid out in lines.
#pragma once

#include <string>
#include <vector>

namespace bda::exporting {

/// `head`, then the items with commas between them, then `tail`.
struct Expression {
    Expression(std::string text = "") : head(std::move(text)) {}  // NOLINT(google-explicit-constructor)
    Expression(const char* text) : head(text) {}                  // NOLINT(google-explicit-constructor)
    Expression(std::string open, std::vector<Expression> parts, std::string close)
        : head(std::move(open)), items(std::move(parts)), tail(std::move(close)) {}

    [[nodiscard]] Expression within(const std::string& before, const std::string& after = "") && {
        head.insert(0, before);
        tail += after;
        return std::move(*this);
    }

    std::string head;
    std::vector<Expression> items;
    std::string tail;
};

inline Expression invocation(const std::string& function, std::vector<Expression> arguments) {
    return {function + "(", std::move(arguments), ")"};
}

inline Expression braced(std::vector<Expression> items, const std::string& type = "") {
    return {type + "{", std::move(items), "}"};
}

/// The indented lines of a statement in a function, with its semicolon.
std::string statementText(const Expression& expression);

/// All but plain ASCII is escaped, so that no text can end the literal.
std::string stringLiteral(std::string_view text);
std::string numberLiteral(uint64_t value);
std::string floatLiteral(float value);
/// Whether a word is likelier to be a float than an integer.
bool looksLikeFloat(uint32_t word);

}  // namespace bda::exporting
