#include "tools/bdatrace/call_text.hpp"

#include <sstream>

#include "common/base/text.hpp"
#include "format/calls/call_json.hpp"
#include "format/calls/call_walker.hpp"
#include "format/schema/enum_names.hpp"

namespace bda {
namespace {

/// How many letters the names of a type's values have in common, up to an underscore.
size_t prefixOf(const EnumInfo& type) {
    std::string_view common = type.values.empty() ? "" : type.values.front().name;
    for (const EnumValue& value : type.values) {
        const std::string_view name = value.name;
        common = {common.begin(), std::ranges::mismatch(common, name).in1};
    }
    // With one value, or a few alike, the words of the type's own name are all that may go.
    const std::string own = lowerCase(type.name);
    size_t length = 0;
    for (size_t end = common.find('_'); end != std::string_view::npos; end = common.find('_', length)) {
        const std::string word = lowerCase(std::string(common.substr(length, end - length)));
        if (own.find(word) == std::string::npos) break;
        length = end + 1;
    }
    return length;
}

std::string shortened(const EnumInfo& type, const std::string& names) {
    static std::unordered_map<const EnumInfo*, size_t> prefixes;
    const auto [place, isNew] = prefixes.try_emplace(&type);
    if (isNew) place->second = prefixOf(type);
    std::string text;
    std::istringstream list(names);
    for (std::string name; std::getline(list, name, '|');) {
        if (name.starts_with("VK_")) name.erase(0, place->second);
        if (const size_t bit = name.rfind("_BIT"); bit != std::string::npos && name.size() - bit <= 8)
            name.erase(bit);
        text += (text.empty() ? "" : "|") + name;
    }
    return text;
}

std::string quotedText(std::string_view text, bool whole) {
    constexpr size_t longest = 64;
    if (text.empty()) return "";
    const bool cut = !whole && text.size() > longest;
    return fmt::format(R"("{}{}")", printable(cut ? text.substr(0, longest) : text), cut ? "..." : "");
}

std::string numberText(const Field& field, const uint8_t* value) {
    const auto [bits, signedValue] = loadNumber(field, value);
    if (field.kind == Kind::Enum) {
        const char* name = findEnumName(enumTypes[field.type], signedValue);
        return name != nullptr ? shortened(enumTypes[field.type], name) : std::to_string(signedValue);
    }
    if (bits == 0) return "";
    switch (field.kind) {
        case Kind::Signed: return std::to_string(signedValue);
        case Kind::Flags: return shortened(enumTypes[field.type], flagNames(enumTypes[field.type], bits));
        case Kind::Float: return floatText(field, value);
        case Kind::Address: return addressText(bits);
        // VK_WHOLE_SIZE, VK_QUEUE_FAMILY_IGNORED and the like.
        default: return signedValue == -1 && field.size >= 4 ? "~0" : std::to_string(bits);
    }
}

/// Whether the field is the count of the array that follows it, and so is redundant in the output.
bool isCountOfNext(const Field& field, const Field* next, const uint8_t* owner) {
    return std::string_view(field.name).ends_with("Count") && field.shape == Shape::Value && next != nullptr &&
           next->shape == Shape::Pointer && next->measure != nullptr && field.size == sizeof(uint32_t) &&
           Arena::countOf(load<const void*>(owner + next->offset)) == load<uint32_t>(owner + field.offset);
}

}  // namespace

void CallText::learnNames(const DecodedCall& call) {
    const auto learn = [&](uint64_t id, const char* name) {
        names_[ObjectId{id}] = quotedText(name != nullptr ? name : "", whole_);
    };
    if (call.command == Command::vkSetDebugUtilsObjectNameEXT) {
        const auto& info = *call.as<args::vkSetDebugUtilsObjectNameEXT>().pNameInfo;
        learn(info.objectHandle, info.pObjectName);
    } else if (call.command == Command::vkDebugMarkerSetObjectNameEXT) {
        const auto& info = *call.as<args::vkDebugMarkerSetObjectNameEXT>().pNameInfo;
        learn(info.object, info.pObjectName);
    }
}

std::string CallText::object(ObjectId id) const {
    const auto found = names_.find(id);
    return std::to_string(raw(id)) +
           (found != names_.end() && !found->second.empty() ? " " + found->second : "");
}

std::string CallText::element(const Field& field, const uint8_t* owner, const uint8_t* value,
                              size_t most) const {
    const auto braced = [](const std::string& text) { return text.empty() ? "" : "{" + text + "}"; };
    switch (field.kind) {
        case Kind::Handle: return load<uint64_t>(value) != 0 ? object(load<ObjectId>(value)) : "";
        case Kind::String:
            return load<uint64_t>(value) != 0 ? quotedText(load<const char*>(value), whole_) : "";
        case Kind::Words: return array({.size = 1, .kind = Kind::Byte}, owner, {value, field.size}, most);
        case Kind::Opaque: return "";
        case Kind::Struct: return braced(members(schema.structs[field.type], value, most));
        case Kind::Union: {
            const uint64_t chosen = field.measure(owner);
            return chosen != 0 ? this->field(schema.structs[field.type].fields[chosen - 1], value, most) : "";
        }
        case Kind::Chain: {
            std::string text;
            for (const auto* link = load<const VkBaseInStructure*>(value); link != nullptr;
                 link = link->pNext) {
                Layout layout = *findStruct(link->sType);
                layout.fields = layout.fields.subspan(1);
                text += fmt::format("{}{}{}", text.empty() ? "" : " ", layout.name + 2,
                                    braced(members(layout, reinterpret_cast<const uint8_t*>(link), most)));
            }
            return text;
        }
        default: return numberText(field, value);
    }
}

std::string CallText::array(const Field& field, const uint8_t* owner, Bytes elements, size_t most) const {
    const size_t count = elements.size() / field.size;
    const auto* letters = reinterpret_cast<const char*>(elements.data());
    if (count == 0) return "";
    if (field.kind == Kind::Char) return quotedText({letters, strnlen(letters, count)}, whole_);
    if (field.kind == Kind::Byte) {
        constexpr size_t mostBytes = 32;
        if (std::ranges::count(elements, 0) == std::ssize(elements))
            return count <= 16 ? "" : fmt::format("{} zeroes", count);
        return whole_ || count <= mostBytes
                   ? hex(elements)
                   : fmt::format("{}... ({} bytes)", hex(elements.first(mostBytes)), count);
    }
    std::string text;
    const auto textAt = [&](size_t i) { return element(field, owner, &elements[i * field.size], most); };
    size_t next = 0;
    for (size_t shown = 0; next < count && shown < most; ++shown) {
        const std::string one = textAt(next);
        const size_t first = next++;
        while (next < count && textAt(next) == one) ++next;
        const char* nothing = field.kind == Kind::Struct ? "{}" : "0";
        text += fmt::format("{}{}{}", shown != 0 ? ", " : "", one.empty() ? nothing : one,
                            next - first > 1 ? fmt::format(" x{}", next - first) : "");
    }
    return fmt::format("[{}{}]", text, next < count ? fmt::format(", and {} more", count - next) : "");
}

std::string CallText::field(const Field& field, const uint8_t* owner, size_t most) const {
    const uint8_t* value = owner + field.offset;
    if (field.shape == Shape::Value) return element(field, owner, value, most);
    const auto* target = field.shape == Shape::Fixed ? value : load<const uint8_t*>(value);
    if (target == nullptr) return "";
    if (field.shape == Shape::Pointer && field.measure == nullptr && !field.has(Field::Rebuilt))
        return element(field, owner, target, most);
    if (field.shape != Shape::Pointers)
        return array(field, owner, elementsOf(field, const_cast<uint8_t*>(owner)), most);
    std::string text;
    const std::span all = items(load<const uint8_t* const*>(value));
    for (const uint8_t* inner : all.first(std::min(all.size(), most)))
        text += fmt::format("{}{}", text.empty() ? "" : ", ",
                            array(field, owner, {inner, Arena::countOf(inner) * field.size}, most));
    return fmt::format("[{}{}]", text,
                       all.size() > most ? fmt::format(", and {} more", all.size() - most) : "");
}

std::string CallText::members(const Layout& layout, const uint8_t* owner, size_t most) const {
    std::string text;
    size_t shown = 0;
    size_t more = 0;
    for (size_t i = 0; i < layout.fields.size(); ++i) {
        const Field& member = layout.fields[i];
        if (member.has(Field::Result) ||
            isCountOfNext(member, i + 1 < layout.fields.size() ? &layout.fields[i + 1] : nullptr, owner))
            continue;
        const std::string value = field(member, owner, most);
        if (value.empty()) continue;
        // Only the structs of features and limits have so many.
        if (!whole_ && ++shown > 4 * most + 8) {
            ++more;
        } else {
            text += fmt::format("{}{}={}", text.empty() ? "" : ", ", member.name, value);
        }
    }
    return more != 0 ? fmt::format("{}, and {} more", text, more) : text;
}

std::string CallText::of(const DecodedCall& call) const {
    constexpr size_t longestLine = 600;
    const Layout& layout = call.info().arguments;
    const auto* owner = static_cast<const uint8_t*>(call.arguments);
    std::string text = members(layout, owner, whole_ ? SIZE_MAX : 8);
    for (size_t most = 4; !whole_ && most != 0 && text.size() > longestLine; most /= 2)
        text = members(layout, owner, most);
    if (!whole_ && text.size() > longestLine) text = text.substr(0, text.rfind(", ", longestLine)) + ", ...";
    text = fmt::format("{}({})", call.name, text);
    if (call.moment == Moment::Unfinished) return text + " never returned";
    const Field& last = layout.fields.back();
    if (!last.has(Field::Result) || call.moment != Moment::Returned) return text;
    const std::string result = call.info().returnsResult ? resultName(call.result()) : field(last, owner, 1);
    return fmt::format("{} = {}", text, result.empty() ? "0" : result);
}

}  // namespace bda
