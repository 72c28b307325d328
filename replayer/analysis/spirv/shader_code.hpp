// The SPIR-V inside a call: of a module, of a pipeline that carries its modules inline, or of shader objects.
#pragma once

#include <functional>

#include "common/vulkan/spirv_module.hpp"
#include "format/calls/call_decoder.hpp"
#include "format/container/container.hpp"

namespace bda::replay {

struct ShaderCode {
    ObjectId owner;  // the module, pipeline or shader object
    uint32_t stage;  // from 1 among a pipeline's stages; else 0
    spirv::Words words;
};

inline uint64_t hashOfCode(spirv::Words code) {
    return hashOf({reinterpret_cast<const uint8_t*>(code.data()), code.size_bytes()});
}

bool mayHoldShaders(Command command);

/// `replace` returns new code, or nothing to keep the old. The call's handles must still be ids.
void replaceShaders(DecodedCall& call, const std::function<std::vector<uint32_t>(const ShaderCode&)>& replace);

}  // namespace bda::replay
