#include "replayer/debugging/diff/element_map.hpp"

namespace bda::debug {
namespace {

Element elementOf(DataType::Kind kind, uint32_t size) {
    if (kind == DataType::Kind::BrainFloat) return Element::Bf16;
    if (kind != DataType::Kind::Float) return Element::Word;
    if (size == sizeof(float)) return Element::F32;
    return size == sizeof(double) ? Element::F64 : Element::F16;
}

Element elementOf(VkFormat texels) {
    if (texels == VK_FORMAT_X8_D24_UNORM_PACK32) return Element::Depth24;
    const FormatInfo* format = findFormat(texels);
    const bool isFloat = format != nullptr && format->numeric == Numeric::Sfloat;
    return isFloat ? elementOf(DataType::Kind::Float, format->rgb[0].bits / 8) : Element::Word;
}

/// Marks the floats from byte `skipped` of a value on. Most blocks end in an array, of which one element then
/// stands for all.
void markFloats(const DataType& type, uint64_t skipped, std::span<Element> elements) {
    const Range all{skipped, skipped + 2 * elements.size()};
    const DataType::Member last = type.members.empty() ? DataType::Member{"", 0, &type} : type.members.back();
    const uint64_t stride = last.type->stride;
    const bool repeats = last.type->kind == DataType::Kind::Array && last.type->count == 0 && stride != 0 &&
                         (stride | last.offset) % 2 == 0;
    const uint64_t firstRepeated = std::max(skipped, last.offset);
    const Range walked = repeats ? all.clippedTo({0, firstRepeated + stride}) : all;
    forEachLeaf(type, 0, walked, false, [&](const DataLeaf& leaf) {
        const Range bytes =
            Range{0, uint64_t{leaf.type.size} * leaf.type.components}.shifted(leaf.offset).clippedTo(all);
        const Element element = elementOf(leaf.type.kind, leaf.type.size);
        if (element != Element::Word && !bytes.empty())
            std::ranges::fill(elements.subspan((bytes.begin - skipped) / 2, bytes.size() / 2), element);
        return true;
    });
    for (size_t done = walked.size() / 2, first = (firstRepeated - skipped) / 2; done < elements.size();) {
        const size_t count = std::min(done - first, elements.size() - done);
        std::ranges::copy(elements.subspan(first, count), &elements[done]);
        done += count;
    }
}

}  // namespace

const Reflection& ElementMaps::reflectionOf(const state::Shader& shader) {
    return reflections_.try_emplace({shader.id, shader.place}, shader.code).first->second;
}

std::set<Element> ElementMaps::elementsIn(const Step& step, Reflection::Numbers Reflection::* numbers) {
    std::set<Element> all;
    for (const auto& stage : step.stages) {
        for (const auto& [kind, size] : reflectionOf(*stage->shader).*numbers)
            all.insert(elementOf(kind, size));
    }
    return all;
}

/// An array without a length ends where the next value begins.
void ElementMaps::markPointed(const Stop& stop, const StepPart& part, std::span<Element> elements) {
    std::set<PlacedValue> values;
    for (const auto& stage : stop.step.stages) {
        const Reflection& shader = reflectionOf(*stage->shader);
        if (shader.storingPointers.empty()) continue;
        std::set<PlacedValue> own = storedValuesOf(stop, shader);
        if (own.empty()) return;
        values.merge(own);
    }
    std::erase_if(values, [&](const PlacedValue& value) { return value.buffer != part.object; });
    for (auto value = values.begin(); value != values.end(); ++value) {
        const auto next = std::next(value);
        // Two types at one place may be stored to in any order.
        if (value != values.begin() && std::prev(value)->offset == value->offset) continue;
        const Range bytes = Range{value->offset, std::min(value->offset + extentOf(*value->type),
                                                          next != values.end() ? next->offset : UINT64_MAX)}
                                .clippedTo(part.bytes);
        if (!bytes.empty() && (value->offset | part.bytes.begin) % 2 == 0)
            markFloats(*value->type, bytes.begin - value->offset,
                       elements.subspan((bytes.begin - part.bytes.begin) / 2, bytes.size() / 2));
    }
}

void ElementMaps::fill(const Stop& stop, const StepPart& part, std::span<Element> elements) {
    std::set<Element> stored{elementOf(part.texels)};
    if (part.use == state::Use::Feedback) stored = elementsIn(stop.step, &Reflection::outputs);
    if (part.byPointer) stored = elementsIn(stop.step, &Reflection::storedThroughPointers);
    std::ranges::fill(elements, stored.size() == 1 ? *stored.begin() : Element::Word);
    if (part.byPointer && stored.size() > 1) markPointed(stop, part, elements);
    if (part.bindings.empty() || part.texels != VK_FORMAT_UNDEFINED) return;

    const std::vector byPointers(elements.begin(), part.byPointer ? elements.end() : elements.begin());
    std::ranges::fill(elements, Element::Word);
    for (const auto& stage : stop.step.stages) {
        const auto [first, end] = reflectionOf(*stage->shader).bindings.equal_range(part.bindings.front());
        for (auto next = first; next != end; ++next) {
            if (next->second.type != nullptr && !next->second.isReadOnly)
                markFloats(*next->second.type, 0, elements);
        }
    }
    for (size_t i = 0; i < byPointers.size(); ++i) {
        if (elements[i] != byPointers[i]) elements[i] = Element::Word;
    }
}

}  // namespace bda::debug
