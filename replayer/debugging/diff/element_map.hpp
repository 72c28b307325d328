// Tells which bytes of a written buffer are floats, from the types in the shaders that write it.
#pragma once

#include "replayer/debugging/diff/part_comparison.hpp"
#include "replayer/debugging/diff/stored_values.hpp"

namespace bda::debug {

class ElementMaps {
public:
    /// One for each two bytes of the part. What is not known to be a float is a word.
    void fill(const Stop& stop, const StepPart& part, std::span<Element> elements);

private:
    const Reflection& reflectionOf(const state::Shader& shader);
    std::set<Element> elementsIn(const Step& step, Reflection::Numbers Reflection::* numbers);
    void markPointed(const Stop& stop, const StepPart& part, std::span<Element> elements);

    std::map<std::pair<ObjectId, uint32_t>, Reflection> reflections_;
};

}  // namespace bda::debug
