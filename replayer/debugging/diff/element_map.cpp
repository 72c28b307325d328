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

/// Marks the floats. Most blocks end in an array, of which one element then stands for all.
void markFloats(const DataType& block, std::span<Element> elements) {
    const uint64_t size = 2 * elements.size();
    const DataType::Member* last = block.members.empty() ? nullptr : &block.members.back();
    const bool repeats = last != nullptr && last->type->kind == DataType::Kind::Array &&
                         last->type->count == 0 && last->type->stride != 0 &&
                         (last->type->stride | last->offset) % 2 == 0;
    const uint64_t walked = repeats ? std::min(size, last->offset + last->type->stride) : size;
    forEachLeaf(block, 0, {0, walked}, false, [&](const DataLeaf& leaf) {
        const Range bytes =
            Range{0, uint64_t{leaf.type.size} * leaf.type.components}.shifted(leaf.offset).clippedTo({0, size});
        const Element element = elementOf(leaf.type.kind, leaf.type.size);
        if (element != Element::Word)
            std::ranges::fill(elements.subspan(bytes.begin / 2, bytes.size() / 2), element);
        return true;
    });
    for (size_t done = walked / 2, first = repeats ? last->offset / 2 : 0; done < elements.size();) {
        const size_t count = std::min(done - first, elements.size() - done);
        std::ranges::copy(elements.subspan(first, count), &elements[done]);
        done += count;
    }
}

}  // namespace

const Reflection& ElementMaps::reflectionOf(const state::Shader& shader) {
    return reflections_.try_emplace({shader.id, shader.place}, shader.code).first->second;
}

Element ElementMaps::storedThroughPointers(const Step& step) {
    std::set<Element> stored;
    for (const auto& stage : step.stages) {
        for (const auto& [kind, size] : reflectionOf(*stage->shader).storedThroughPointers)
            stored.insert(elementOf(kind, size));
    }
    if (stored.size() == 1) return *stored.begin();
    return stored.contains(Element::F32) ? Element::F32OrWord : Element::Word;
}

void ElementMaps::fill(const Step& step, const StepPart& part, std::span<Element> elements) {
    Element all = elementOf(part.texels);
    if (part.byPointer) all = storedThroughPointers(step);
    if (part.use == state::Use::Feedback) all = Element::F32OrWord;
    std::ranges::fill(elements, all);
    for (const auto& stage : part.bindings.empty() ? state::Stages() : step.stages) {
        const auto [first, end] = reflectionOf(*stage->shader).bindings.equal_range(part.bindings.front());
        for (auto next = first; next != end; ++next) {
            if (next->second.type != nullptr && !next->second.isReadOnly)
                markFloats(*next->second.type, elements);
        }
    }
}

}  // namespace bda::debug
