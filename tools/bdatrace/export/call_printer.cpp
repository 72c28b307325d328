#include "tools/bdatrace/export/call_printer.hpp"

#include "format/calls/call_json.hpp"
#include "format/calls/call_walker.hpp"
#include "format/schema/enum_names.hpp"
#include "format/schema/providers.hpp"

namespace bda::exporting {
namespace {

bool isZero(Bytes bytes) {
    return std::ranges::all_of(bytes, [](uint8_t byte) { return byte == 0; });
}

const EnumInfo& enumCalled(std::string_view name) {
    return *std::ranges::find(enumTypes, name, [](const EnumInfo& one) { return std::string_view(one.name); });
}

std::string namesOfFlags(const EnumInfo& type, uint64_t flags) {
    const char* whole = flags != 0 ? findEnumName(type, static_cast<int64_t>(flags)) : nullptr;
    if (whole != nullptr) return std::string(portableName(whole));
    std::string names = flagNames(type, flags);
    std::ranges::replace(names, '|', ' ');
    std::string text;
    for (const std::string_view name : wordsIn(names))
        text += fmt::format("{}{}", text.empty() ? "" : " | ", portableName(name));
    return text;
}

std::string nameOfValue(const EnumInfo& type, int64_t value) {
    if (const char* name = findEnumName(type, value)) return std::string(portableName(name));
    return value == 0 || *type.name == '\0' ? "{}" : fmt::format("{}({})", portableName(type.name), value);
}

std::string unsignedText(const Field& field, uint64_t value) {
    const std::string_view name = field.name;
    const bool isFamily = name.find("ueueFamilyInd") != std::string_view::npos && !name.ends_with("Count");
    if (field.has(Field::Boolean) && value <= VK_TRUE) return value == VK_TRUE ? "VK_TRUE" : "VK_FALSE";
    if (field.size == 8 && value == UINT64_MAX) return name == "timeout" ? "UINT64_MAX" : "VK_WHOLE_SIZE";
    if (isFamily && value < VK_QUEUE_FAMILY_FOREIGN_EXT) return fmt::format("family({})", value);
    if (field.size != 4 || value != UINT32_MAX) return numberLiteral(value);
    if (isFamily) return "VK_QUEUE_FAMILY_IGNORED";
    if (name == "levelCount") return "VK_REMAINING_MIP_LEVELS";
    if (name == "layerCount") return "VK_REMAINING_ARRAY_LAYERS";
    if (name == "attachment") return "VK_ATTACHMENT_UNUSED";
    if (name.ends_with("Subpass")) return "VK_SUBPASS_EXTERNAL";
    return name.ends_with("Shader") ? "VK_SHADER_UNUSED_KHR" : "UINT32_MAX";
}

std::string typeOf(const Field& field, const uint8_t* owner) {
    switch (field.kind) {
        case Kind::Signed: return fmt::format("int{}_t", 8 * field.size);
        case Kind::Enum: return std::string(portableName(enumTypes[field.type].name));
        case Kind::Flags: return field.size == 8 ? "VkFlags64" : "VkFlags";
        case Kind::Float: return field.size == 8 ? "double" : "float";
        case Kind::Address: return "VkDeviceAddress";
        case Kind::Handle: return std::string(portableName(findObjectType(field.objectType(owner))->name));
        case Kind::String: return "const char*";
        case Kind::Struct:
        case Kind::Union:
        case Kind::Words: return std::string(portableName(schema.structs[field.type].name));
        default: return field.has(Field::Boolean) ? "VkBool32" : fmt::format("uint{}_t", 8 * field.size);
    }
}

size_t sizeOf(const Field& field) {
    if (field.shape >= Shape::Pointer) return sizeof(void*);
    return size_t{field.size} * (field.shape == Shape::Fixed ? field.capacity : 1);
}

/// The loader of Vulkan 1.3 exports the core commands, under their core names.
bool isExported(const DecodedCall& call) {
    const std::vector<std::string_view> providers = providersOf(call.info().arguments.name);
    const char last = std::string_view(call.name).end()[-2];
    return (last < 'A' || last > 'Z') &&
           (providers.empty() || std::ranges::any_of(providers, [](std::string_view one) {
                return versionOf(one) != 0 && versionOf(one) <= VK_API_VERSION_1_3;
            }));
}

}  // namespace

std::string flagsText(std::string_view bitsType, uint64_t flags) {
    return namesOfFlags(enumCalled(bitsType), flags);
}

std::string enumText(std::string_view type, int64_t value) {
    return nameOfValue(enumCalled(type), value);
}

Expression CallPrinter::statement(const DecodedCall& call) {
    if (!isExported(call)) project_.names.useFunction(call.name);
    Expression text = invocation(call.name, {});
    for (const Field& one : call.info().arguments.fields) {
        if (!one.has(Field::Result))
            text.items.push_back(field(one, static_cast<const uint8_t*>(call.arguments)));
    }
    return call.info().returnsResult ? std::move(text).within("check(", ")") : text;
}

Expression CallPrinter::argument(const DecodedCall& call, std::string_view name) {
    const auto fields = call.info().arguments.fields;
    return field(*std::ranges::find(fields, name, [](const Field& one) { return std::string_view(one.name); }),
                 static_cast<const uint8_t*>(call.arguments));
}

Expression CallPrinter::structure(const Layout& layout, const void* value) {
    return members(layout, static_cast<const uint8_t*>(value)).within(std::string(portableName(layout.name)));
}

Expression CallPrinter::chain(const void* first) {
    if (first == nullptr) return "nullptr";
    return structure(*findStruct(load<VkStructureType>(first)), first).within("ptr(", ")");
}

Expression CallPrinter::members(const Layout& layout, const uint8_t* value) {
    Expression list = braced({});
    if (layout.structureType != noStructureType)
        list.items.emplace_back(".sType = " + enumText("VkStructureType", layout.structureType));
    for (const Field& member : layout.fields) {
        const Bytes bytes(value + member.offset, sizeOf(member));
        const bool isFamily =
            member.kind == Kind::Unsigned && std::string_view(member.name).ends_with("ueueFamilyIndex");
        if (isZero(bytes) && !isFamily && !replaced_.contains({bytes.data(), bytes.size()})) continue;
        list.items.push_back(field(member, value).within(fmt::format(".{} = ", member.name)));
    }
    return list;
}

/// Of a union without a selector: a member that has all of its bytes, and floats if they look like that.
Expression CallPrinter::words(const Layout& layout, const uint8_t* value) {
    bool areFloats = true;
    for (size_t at = 0; at + 4 <= layout.size; at += 4)
        areFloats &= load<uint32_t>(value + at) == 0 || looksLikeFloat(load<uint32_t>(value + at));
    const Field* chosen = nullptr;
    for (const Field& member : layout.fields) {
        if (sizeOf(member) == layout.size && (chosen == nullptr || !areFloats)) chosen = &member;
    }
    if (chosen == nullptr) fail(ExitCode::Unsupported, "cannot export a {}", layout.name);
    return braced({field(*chosen, value).within(fmt::format(".{} = ", chosen->name))});
}

Expression CallPrinter::element(const Field& field, const uint8_t* owner, const uint8_t* value) {
    const auto [bits, number] = loadNumber(field, value);
    switch (field.kind) {
        case Kind::Signed: return std::to_string(number);
        case Kind::Enum: return nameOfValue(enumTypes[field.type], number);
        case Kind::Flags: return namesOfFlags(enumTypes[field.type], bits);
        case Kind::Float:
            return field.size == 4 ? floatLiteral(load<float>(value))
                                   : fmt::format("std::bit_cast<double>(uint64_t{{{:#x}}})", bits);
        case Kind::Words: return isZero({value, field.size}) ? "{}" : words(schema.structs[field.type], value);
        case Kind::Address: {
            const std::string text =
                addressText(project_.names, bits != 0 ? references_.bufferAt(bits) : nullptr, bits);
            return field.has(Field::InUnion) ? "{.deviceAddress = " + text + "}" : text;
        }
        case Kind::Handle: {
            const VkObjectType type = field.objectType(owner);
            std::string text = handle(std::bit_cast<void*>(bits), type);
            if (bits != 0 && type == VK_OBJECT_TYPE_DEVICE_MEMORY) text = "handleOf(" + text + ")";
            if (field.type != 0) return text;
            return bits != 0 ? "std::bit_cast<uint64_t>(" + text + ")" : "0";
        }
        case Kind::String: return bits != 0 ? stringLiteral(load<const char*>(value)) : "nullptr";
        case Kind::Struct: return members(schema.structs[field.type], value);
        case Kind::Union: {
            const uint64_t chosen = field.measure(owner);
            if (chosen == 0) return "{}";
            const Field& member = schema.structs[field.type].fields[chosen - 1];
            return braced({this->field(member, value).within(fmt::format(".{} = ", member.name))});
        }
        case Kind::Chain: return chain(load<const void*>(value));
        case Kind::Opaque: return "nullptr";
        default: return unsignedText(field, bits);
    }
}

Expression CallPrinter::array(const Field& field, const uint8_t* owner, const uint8_t* elements) {
    constexpr size_t mostNumbers = 256;
    // A count may have been lowered since the array was decoded.
    const bool isCounted =
        field.shape == Shape::Pointer && field.measure != nullptr && !field.has(Field::Rebuilt);
    const size_t count =
        std::min<uint64_t>(Arena::countOf(elements), isCounted ? field.measure(owner) : UINT64_MAX);
    if (count == 0) return "nullptr";
    if (field.kind == Kind::Byte || (field.kind == Kind::Unsigned && count > mostNumbers))
        return dataExpression(project_, field.name, {elements, count * field.size});
    const bool isStruct = field.kind == Kind::Struct || field.kind == Kind::Words;
    if (count == 1 && isStruct)
        return element(field, owner, elements).within("ptr(" + typeOf(field, owner), ")");
    if (count == 1 && field.kind == Kind::Handle && load<uint64_t>(elements) != 0 &&
        field.objectType(owner) != VK_OBJECT_TYPE_DEVICE_MEMORY)
        return element(field, owner, elements).within("&");
    Expression list(fmt::format("list<{}>({{", typeOf(field, owner)), {}, "})");
    for (size_t i = 0; i < count; ++i) list.items.push_back(element(field, owner, elements + i * field.size));
    return list;
}

Expression CallPrinter::outputs(const Field& field, const uint8_t* owner) {
    const MutableBytes all = elementsOf(field, const_cast<uint8_t*>(owner));
    if (field.kind != Kind::Handle)
        return all.empty() ? Expression("nullptr") : array(field, owner, all.data());
    Expression list(fmt::format("Outputs<{}>{{", typeOf(field, owner)), {}, "}");
    const size_t count = field.measure != nullptr
                             ? std::min<size_t>(field.measure(owner), all.size() / field.size)
                             : all.size() / field.size;
    for (size_t i = 0; i < count; ++i) {
        if (load<uint64_t>(&all[i * field.size]) == 0) failDamaged("a call has made an object that has no id");
        list.items.push_back(element(field, owner, &all[i * field.size]).within("&"));
    }
    return list.items.size() == 1 ? list.items[0] : list;
}

Expression CallPrinter::field(const Field& field, const uint8_t* owner) {
    const uint8_t* value = owner + field.offset;
    if (const auto other = replaced_.find({value, sizeOf(field)}); other != replaced_.end())
        return other->second;
    if (field.shape == Shape::Value) return element(field, owner, value);
    if (field.has(Field::Output)) return outputs(field, owner);
    if (field.shape == Shape::Pointer) return array(field, owner, load<const uint8_t*>(value));
    if (field.shape == Shape::Fixed) {
        if (field.kind == Kind::Char) return stringLiteral(reinterpret_cast<const char*>(value));
        Expression list = braced({});
        for (size_t at = 0; !isZero({value + at, sizeOf(field) - at}); at += field.size)
            list.items.push_back(element(field, owner, value + at));
        return list;
    }
    Expression list(fmt::format("list<const {}*>({{", typeOf(field, owner)), {}, "})");
    for (const uint8_t* inner : items(load<const uint8_t* const*>(value)))
        list.items.push_back(array(field, owner, inner));
    return list.items.empty() ? "nullptr" : list;
}

}  // namespace bda::exporting
