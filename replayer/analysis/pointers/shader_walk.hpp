// Runs a shader's facts against the modelled memory. The walk starts at what is bound, marks the candidates
// that lie where the shader reads, and goes on into the buffer that each pointer among them leads to. What the
// shader stores is noted in the memory for later shaders. No code is run: every read and store is taken to
// happen.
#pragma once

#include "replayer/analysis/pointers/bindings.hpp"

namespace bda::replay {

class ShaderWalk {
public:
    explicit ShaderWalk(DeviceModel& model);
    ~ShaderWalk();

    void run(const Bindings& bindings, std::span<const Location> pushed, std::span<const Records> records = {});

private:
    class Walker;
    std::unique_ptr<Walker> walker_;
};

}  // namespace bda::replay
