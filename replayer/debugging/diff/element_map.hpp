// Tells which bytes of a written buffer are floats, from the types in the shaders that write it.
#pragma once

#include "replayer/debugging/diff/part_comparison.hpp"
#include "replayer/debugging/shaders/reflection.hpp"
#include "replayer/debugging/stepping/step.hpp"

namespace bda::debug {

class ElementMaps {
public:
    /// One for each two bytes of the part.
    void fill(const Step& step, const StepPart& part, std::span<Element> elements);

private:
    const Reflection& reflectionOf(const state::Shader& shader);
    [[nodiscard]] Element storedThroughPointers(const Step& step);

    std::map<std::pair<ObjectId, uint32_t>, Reflection> reflections_;
};

}  // namespace bda::debug
