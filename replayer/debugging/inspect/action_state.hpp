// The state that an action runs with, resolved, as the JSON of --inspect.
#pragma once

#include "replayer/debugging/shaders/reflection.hpp"
#include "replayer/debugging/stepping/step.hpp"

namespace bda::debug {

class ActionState {
public:
    struct Shader {
        std::shared_ptr<const state::Stage> stage;
        std::shared_ptr<const Reflection> reflection;
    };
    /// A bound vertex or index buffer, and the type of all that follows its offset.
    struct Fetched {
        ObjectId buffer;
        uint64_t offset;
        const DataType* type;
    };

    /// For each call of the original trace up to the action, and then for that.
    void take(const DecodedCall& call, const Record& record);
    void take(const state::Executed& action, const state::DeviceState& device);
    /// For each action of its submit that begins a render pass.
    void notePass(const state::Executed& begin);
    /// Those in descriptor buffers are known only when it is played.
    void addDescriptors(const Step& step, const state::DeviceState& device);

    /// How the shaders declare a binding.
    [[nodiscard]] std::vector<const Reflection::Variable*> variablesOf(Binding binding) const;

    Json json;
    std::vector<Shader> shaders;
    std::vector<uint8_t> pushConstants;
    std::vector<Fetched> fetched;

private:
    struct Creation {
        Tag tag;
        std::shared_ptr<const std::vector<uint8_t>> payload;
    };
    struct VertexInput {
        std::map<uint32_t, std::pair<uint64_t, VkVertexInputRate>> bindings;
        std::vector<VkVertexInputAttributeDescription> attributes;
    };

    /// The create info of an object; null if there is none.
    Json creationOf(ObjectId id);
    Json describePipeline(ObjectId id, int depth);
    void addDynamicState(const state::BoundState& bound, bool hasPipeline);
    void addShaders(const state::Stages& stages);
    void addVertexInput(const state::BoundState& bound, const state::ShaderRun& run,
                        const state::DeviceState& device);
    const DataType* arrayOf(DataType element, uint64_t stride);

    std::unordered_map<ObjectId, Creation> creations_;
    /// By queue: the command that has begun its latest render pass.
    std::map<ObjectId, Json> passes_;
    VertexInput vertexInput_;
    std::deque<DataType> types_;
    DecodedCall call_;
};

}  // namespace bda::debug
