#include "replayer/analysis/spirv/evaluation.hpp"

namespace bda::spirv {

const Value& Evaluation::valueOf(Id id) {
    const auto [place, isNew] = values.try_emplace(id);
    if (isNew) {
        // What an unknown instruction defines may be anything.
        const Instruction* defined = module.find(id);
        place->second = defined != nullptr ? Value(widthOf(defined->type)) : Value(2, Component::fragment());
    }
    return place->second;
}

void Evaluation::join(Value& into, Scalar from, size_t width, size_t first) {
    constexpr size_t mostWork = size_t{1} << 26;
    work_ += width + 1;
    if (work_ > mostWork) throw MalformedShader("the analysis takes too long");
    into.resize(std::max(into.size(), width));
    for (size_t i = 0; i < from.size() && first + i < into.size(); ++i)
        changed_ |= into[first + i].join(from[i]);
}

void Evaluation::consume(Id id) {
    const auto found = values.find(id);
    if (found == values.end()) return;
    const bool isPointer = module.storageOf(id).has_value();
    for (const Component& component : found->second) {
        if (!component.terms.empty() && (component.mangled || !isPointer)) seen.consumed.push_back(component);
    }
}

uint32_t Evaluation::source(Source::Kind kind, std::array<uint32_t, 3> key) {
    const auto [place, isNew] = sourceIds_.try_emplace({kind, key}, static_cast<uint32_t>(seen.sources.size()));
    if (isNew) seen.sources.push_back({kind, key});
    return place->second;
}

}  // namespace bda::spirv
