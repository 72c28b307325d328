#include "format/calls/call_walker.hpp"

namespace bda {
namespace {

using Visit = std::function<void(const Layout&, uint8_t*)>;

void walkStruct(const Layout& layout, uint8_t* value, const Visit& visit, size_t firstField = 0);

void walkField(const Field& field, uint8_t* owner, const Visit& visit) {
    if (field.kind == Kind::Chain) {
        auto* link = load<VkBaseOutStructure*>(owner + field.offset);
        for (; link != nullptr; link = link->pNext) {
            if (const Layout* layout = findStruct(link->sType))
                walkStruct(*layout, reinterpret_cast<uint8_t*>(link), visit, 1);
        }
    } else if (field.kind == Kind::Union) {
        const uint64_t chosen = field.measure(owner);
        if (chosen != 0) walkField(schema.structs[field.type].fields[chosen - 1], owner + field.offset, visit);
    } else if (field.kind == Kind::Struct) {
        const auto walkAll = [&](MutableBytes all) {
            for (size_t at = 0; at < all.size(); at += field.size)
                walkStruct(schema.structs[field.type], &all[at], visit);
        };
        if (field.shape != Shape::Pointers) return walkAll(elementsOf(field, owner));
        for (uint8_t* inner : items(load<uint8_t**>(owner + field.offset)))
            walkAll({inner, Arena::countOf(inner) * field.size});
    }
}

void walkStruct(const Layout& layout, uint8_t* value, const Visit& visit, size_t firstField) {
    visit(layout, value);
    for (const Field& field : layout.fields.subspan(firstField)) walkField(field, value, visit);
}

}  // namespace

void forEachStruct(const DecodedCall& call, const Visit& visit) {
    walkStruct(call.info().arguments, static_cast<uint8_t*>(call.arguments), visit);
}

MutableBytes elementsOf(const Field& field, uint8_t* owner) {
    uint8_t* member = owner + field.offset;
    if (field.shape == Shape::Value) return {member, field.size};
    if (field.shape == Shape::Fixed) return {member, size_t{field.size} * field.capacity};
    auto* target = load<uint8_t*>(member);
    return {target, Arena::countOf(target) * field.size};
}

}  // namespace bda
