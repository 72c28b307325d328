// What SPIRV-Cross and SPIRV-Tools say of a shader: the types of its blocks, its names, and its text.
#pragma once

#include <deque>
#include <map>

#include "common/state/shader_uses.hpp"
#include "replayer/debugging/shaders/data_types.hpp"

namespace bda::debug {

/// It lacks what is malformed, or too new for the library.
class Reflection {
public:
    struct Variable {
        std::string name;
        const DataType* type = nullptr;
        bool isReadOnly = false;
    };

    explicit Reflection(spirv::Words code);
    Reflection(const Reflection&) = delete;
    Reflection& operator=(const Reflection&) = delete;

    /// A binding may be declared with several types. Images and samplers have none.
    std::multimap<state::ShaderStores::Binding, Variable> bindings;
    std::optional<Variable> pushConstants;
    std::map<uint32_t, Variable> specializationConstants;
    /// By location.
    std::map<uint32_t, std::string> inputs;
    /// Kinds of numbers, with their sizes.
    using Numbers = std::set<std::pair<DataType::Kind, uint32_t>>;
    Numbers storedThroughPointers;
    Numbers outputs;
    /// The types of the pointers from which its stores start.
    std::set<const DataType*> storingPointers;

private:
    class Reader;

    std::deque<DataType> types_;
};

/// Each is nothing if the library does not know all of the shader.
std::optional<std::string> assemblyOf(spirv::Words code);
std::optional<std::string> glslOf(spirv::Words code);

}  // namespace bda::debug
