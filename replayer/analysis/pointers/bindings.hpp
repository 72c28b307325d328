// What a shader is given when it runs, as the pointer analysis models it.
#pragma once

#include "replayer/analysis/pointers/device_model.hpp"
#include "replayer/analysis/pointers/walked_array.hpp"
#include "replayer/analysis/spirv/pointer_flow.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"

namespace bda::replay {

/// A module, which is analysed when it first runs.
class Shader {
public:
    Shader(ObjectId owner, spirv::Words code)
        : id(owner), hash(hashOfCode(code)), code_(code.begin(), code.end()) {}

    const spirv::ShaderFacts& facts() {
        if (!facts_) facts_ = spirv::analyse(std::exchange(code_, {}));
        return *facts_;
    }

    const ObjectId id;  // of the module, or of the pipeline or shader object that holds its code
    const uint64_t hash;

private:
    std::vector<uint32_t> code_;
    std::optional<spirv::ShaderFacts> facts_;
};

struct Stage {
    std::shared_ptr<Shader> shader;
    VkShaderStageFlags kind = 0;
    /// Its specialization, and where that stands in the trace.
    std::vector<VkSpecializationMapEntry> entries;
    std::vector<uint8_t> data;
    CallRef call{};
    uint32_t payload = 0;
    /// The candidates among its constants, each with the source of its low word. Found when it first runs.
    std::optional<std::vector<std::pair<uint32_t, Location>>> constants;
};

using Stages = std::vector<std::shared_ptr<Stage>>;

struct SetLayout {
    struct Binding {
        VkDescriptorType type;
        uint32_t count;
    };
    std::map<uint32_t, Binding> bindings;
};

struct DescriptorSet {
    struct Binding {
        std::map<uint32_t, BufferView> buffers;  // by element
        SmallBlock inlineBytes;
        /// From the first walk of a long array on.
        mutable std::shared_ptr<ArrayHistory> history;

        /// A view without a buffer empties the element.
        void set(uint32_t element, const BufferView& view) {
            buffers.erase(element);
            if (view.buffer != nullptr) buffers[element] = view;
            if (history && history->pays()) history->changes->push_back(element);
        }
    };

    std::shared_ptr<const SetLayout> layout;
    bool pushed = false;
    std::map<uint32_t, Binding> bindings;
};

struct BoundSet {
    std::shared_ptr<const DescriptorSet> set;
    std::map<std::pair<uint32_t, uint32_t>, uint32_t> dynamicOffsets;  // by binding and element
};

/// The state of one pipeline bind point.
struct Bindings {
    std::map<uint32_t, Stages> stages;  // by shader stage; a pipeline's are all under 0
    std::map<uint32_t, BoundSet> sets;
};

/// Records of a shader binding table.
struct Records {
    uint64_t address;
    uint64_t stride;
    uint64_t size;
    VkShaderStageFlags stages;  // that may read them
};

}  // namespace bda::replay
