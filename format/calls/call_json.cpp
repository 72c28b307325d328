#include "format/calls/call_json.hpp"

#include <cmath>

#include "common/base/text.hpp"
#include "format/schema/enum_names.hpp"

namespace bda {
namespace {

Json fieldToJson(const Field& field, const uint8_t* owner);

Json structToJson(const Layout& layout, const uint8_t* owner, size_t first) {
    Json object = Json::object();
    if (first != 0) object["struct"] = layout.name;
    for (const Field& member : layout.fields.subspan(first)) {
        Json value = fieldToJson(member, owner);
        if (member.kind != Kind::Chain || !value.empty()) object[member.name] = std::move(value);
    }
    return object;
}

Json chainToJson(const VkBaseInStructure* link) {
    Json list = Json::array();
    for (; link != nullptr; link = link->pNext) {
        list.push_back(structToJson(*findStruct(link->sType), reinterpret_cast<const uint8_t*>(link), 1));
    }
    return list;
}

Json floatToJson(const Field& field, const uint8_t* value) {
    // Through the shortest text, so that 0.1f is not shown as 0.10000000149.
    const std::string text = floatText(field, value);
    const double number = std::strtod(text.c_str(), nullptr);
    return std::isfinite(number) ? Json(number) : Json(text);
}

Json elementToJson(const Field& field, const uint8_t* owner, const uint8_t* value) {
    const auto [bits, signedValue] = loadNumber(field, value);
    switch (field.kind) {
        case Kind::Signed: return signedValue;
        case Kind::Enum: {
            const char* name = findEnumName(enumTypes[field.type], signedValue);
            return name != nullptr ? Json(name) : Json(signedValue);
        }
        case Kind::Flags: return flagNames(enumTypes[field.type], bits);
        case Kind::Float: return floatToJson(field, value);
        case Kind::Words: return hex({value, field.size});
        case Kind::Address: return addressText(bits);
        case Kind::Handle: return bits == 0 ? Json() : Json(bits);
        case Kind::String: return bits == 0 ? Json() : Json(load<const char*>(value));
        case Kind::Struct: return structToJson(schema.structs[field.type], value, 0);
        case Kind::Union: {
            const uint64_t chosen = field.measure(owner);
            if (chosen == 0) return {};
            const Field& member = schema.structs[field.type].fields[chosen - 1];
            return {{member.name, fieldToJson(member, value)}};
        }
        case Kind::Chain: return chainToJson(load<const VkBaseInStructure*>(value));
        case Kind::Opaque: return {};
        default: return bits;
    }
}

Json arrayToJson(const Field& field, const uint8_t* owner, const uint8_t* elements, size_t count) {
    if (field.kind == Kind::Char) return reinterpret_cast<const char*>(elements);
    if (field.kind == Kind::Byte) return hex({elements, count});
    Json list = Json::array();
    for (size_t i = 0; i < count; ++i) list.push_back(elementToJson(field, owner, elements + i * field.size));
    return list;
}

Json pointerToJson(const Field& field, const uint8_t* owner, const uint8_t* target, bool single) {
    if (target == nullptr) return {};
    return single ? elementToJson(field, owner, target)
                  : arrayToJson(field, owner, target, Arena::countOf(target));
}

Json fieldToJson(const Field& field, const uint8_t* owner) {
    const uint8_t* value = owner + field.offset;
    if (field.shape == Shape::Value) return elementToJson(field, owner, value);
    if (field.shape == Shape::Fixed) {
        const uint64_t count = field.measure != nullptr ? field.measure(owner) : field.capacity;
        return arrayToJson(field, owner, value, std::min<uint64_t>(count, field.capacity));
    }
    const bool rebuilt = field.has(Field::Rebuilt);
    if (field.shape == Shape::Pointer) {
        return pointerToJson(field, owner, load<const uint8_t*>(value), field.measure == nullptr && !rebuilt);
    }
    Json list;
    for (const uint8_t* inner : items(load<const uint8_t* const*>(value))) {
        list.push_back(pointerToJson(field, owner, inner, !rebuilt));
    }
    return list;
}

}  // namespace

Json callToJson(const DecodedCall& call) {
    Json object{{"args", Json::object()}};
    for (const Field& field : call.info().arguments.fields) {
        Json value = fieldToJson(field, static_cast<const uint8_t*>(call.arguments));
        if (!field.has(Field::Result)) {
            object["args"][field.name] = std::move(value);
        } else if (call.moment == Moment::Returned) {
            object["result"] = std::move(value);
        }
    }
    if (call.moment == Moment::Unfinished) object["unfinished"] = true;
    return object;
}

std::pair<uint64_t, int64_t> loadNumber(const Field& field, const uint8_t* value) {
    uint64_t bits = 0;
    std::memcpy(&bits, value, std::min<size_t>(field.size, sizeof bits));
    const uint32_t spareBits = field.size < 8 ? 64 - 8 * field.size : 0;
    return {bits, static_cast<int64_t>(bits << spareBits) >> spareBits};
}

std::string floatText(const Field& field, const uint8_t* value) {
    return field.size == 4 ? fmt::format("{}", load<float>(value)) : fmt::format("{}", load<double>(value));
}

std::string addressText(uint64_t address) {
    return fmt::format("{:#x}", address);
}

std::string jsonLine(const Json& value) {
    return value.dump(-1, ' ', true, Json::error_handler_t::replace);
}

}  // namespace bda
