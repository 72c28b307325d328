#include "tools/bdatrace/export/names.hpp"

#include "common/base/text.hpp"
#include "format/schema/enum_names.hpp"
#include "format/schema/providers.hpp"
#include "tools/bdatrace/export/expression.hpp"
#include "tools/bdatrace/export/helper_files.hpp"

namespace bda::exporting {
namespace {

/// The keywords of C++, the macros in lower case that its headers may define, and what main.cpp itself uses.
constexpr std::string_view reserved =
    "alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t "
    "class "
    "co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue "
    "decltype "
    "default delete do double dynamic_cast else enum explicit export extern false float for friend goto if "
    "import "
    "inline int long module mutable namespace new noexcept not not_eq nullptr operator or or_eq private "
    "protected "
    "public register reinterpret_cast requires return short signed sizeof static static_assert static_cast "
    "struct "
    "switch template this thread_local throw true try typedef typeid typename typeof union unsigned using "
    "virtual "
    "void volatile wchar_t while xor xor_eq assert errno linux unix i386 stdin stdout stderr offsetof major "
    "minor "
    "std repro main argc argv ifOffered setUp tearDown symbols";

bool isLetter(char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z');
}

bool isDigit(char letter) {
    return letter >= '0' && letter <= '9';
}

/// Empty if the text has no letter. It begins in lower case, as nothing of Vulkan's does but its commands.
std::string identifierFrom(std::string_view text) {
    constexpr size_t longest = 40;
    std::string name;
    for (const char letter : text) {
        if (isLetter(letter) || (isDigit(letter) && !name.empty())) {
            name += letter;
        } else if (!name.empty() && !name.ends_with('_')) {
            name += '_';
        }
        if (name.size() == longest) break;
    }
    if (name.ends_with('_')) name.pop_back();
    const size_t capitals =
        std::min(name.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789"), name.size());
    return lowerCase(name.substr(0, capitals)) + name.substr(capitals);
}

}  // namespace

Names::Names() {
    for (const std::string_view word : wordsIn(reserved)) taken_.emplace(word);
    const std::string_view header = std::ranges::find(helperFiles, "repro.hpp", &HelperFile::name)->text;
    for (size_t end = header.find('('); end != std::string_view::npos; end = header.find('(', end + 1)) {
        size_t begin = end;
        while (begin != 0 && isLetter(header[begin - 1])) --begin;
        taken_.emplace(header.substr(begin, end - begin));
    }
}

std::string Names::claim(std::string_view wish, const std::string& stem, uint64_t number) {
    std::string name = identifierFrom(wish);
    // Such are the names of Vulkan's commands, of the C library's types, and of the functions of main.cpp.
    const auto isNumbered = [&](std::string_view start) {
        return name.starts_with(start) && name.size() > start.size() && isDigit(name[start.size()]);
    };
    if (name.starts_with("vk") || name.starts_with("setUp") || name.starts_with("tearDown") ||
        isNumbered("frame") || isNumbered("part"))
        name = stem + "_" + name;
    if (name.empty()) name = fmt::format("{}{}", stem, number);
    while (name.ends_with("_t") || !taken_.insert(name).second) name = fmt::format("{}_{}", name, number);
    return name;
}

const std::string& Names::of(ObjectId object, VkObjectType type) {
    std::string& variable = variables_[object];
    if (!variable.empty()) return variable;
    const ObjectTypeInfo* info = findObjectType(type);
    if (info == nullptr) failDamaged("it names an object of no known type");
    const bool isMemory = type == VK_OBJECT_TYPE_DEVICE_MEMORY;
    std::string stem = isMemory ? "memory" : identifierFrom(std::string_view(info->name).substr(2));
    while (stem.back() >= 'A' && stem.back() <= 'Z') stem.pop_back();
    // The ids of the objects that an edit has added are huge, and mean nothing to a reader.
    constexpr uint64_t firstOfEdits = 1 << 26;
    const bool needsNoId = raw(object) >= firstOfEdits || type == VK_OBJECT_TYPE_DEVICE;
    const std::string& wish = suggested_[object];
    variable =
        needsNoId && wish.empty() ? claim(stem, stem, ++unnumbered_[stem]) : claim(wish, stem, raw(object));
    byType_[isMemory ? "Memory*" : std::string(portableName(info->name))].push_back(variable);
    return variable;
}

std::string Names::declare(const std::string& type, const std::string& stem, uint64_t number) {
    return byType_[type].emplace_back(claim("", stem, number));
}

std::string Names::declarations() const {
    std::string text;
    const auto add = [&](const Expression& line) { text += statementText(line).substr(4); };
    for (const auto& [type, variables] : byType_) {
        const bool isPointer = type.ends_with('*');
        Expression line("inline " + type.substr(0, type.size() - (isPointer ? 1 : 0)) + " ", {}, "");
        for (const std::string& variable : variables)
            line.items.emplace_back((isPointer ? "*" : "") + variable);
        add(line);
    }
    for (const std::string& name : functions_)
        add(fmt::format("inline const Function<PFN_{0}> {0}{{\"{0}\"}}", name));
    Expression symbols("inline const Symbol symbols[]{", {}, "}");
    for (const std::string& variable : published_)
        symbols.items.push_back(braced({stringLiteral(variable), variable}));
    if (!published_.empty()) add(symbols);
    return text;
}

}  // namespace bda::exporting
