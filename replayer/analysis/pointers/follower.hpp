// The pointer analysis's view of one call, and the objects that its handlers share.
#pragma once

#include <deque>

#include "common/state/submissions.hpp"
#include "format/schema/call_table.hpp"
#include "replayer/analysis/pointers/shader_walk.hpp"

namespace bda::replay {

struct StreamLayout;

struct ModelledCommands {
    /// What running the command buffer does to the model.
    std::vector<std::function<void()>> actions;
    /// How many more its secondaries add, and how deeply those nest.
    size_t nestedActions = 0;
    size_t depth = 0;
    SmallBlock pushed;
    std::map<VkPipelineBindPoint, std::shared_ptr<Bindings>> bound;
    /// The bind point of the last action, if that ran shaders and nothing has been bound or pushed since.
    std::optional<VkPipelineBindPoint> repeats;

    /// Earlier actions keep the bindings that they had.
    Bindings& change(VkPipelineBindPoint point) {
        std::shared_ptr<Bindings>& bindings = bound[point];
        if (bindings.use_count() != 1)
            bindings = bindings ? std::make_shared<Bindings>(*bindings) : std::make_shared<Bindings>();
        repeats.reset();
        return *bindings;
    }

    void add(std::function<void()> action) {
        actions.push_back(std::move(action));
        repeats.reset();
    }
};

/// One for each device that uses addresses.
struct Follower {
    Follower(const TraceIndex& traceIndex, const DeviceFacts& device, const DecodedCall& decoded,
             Listing listing, Budget& budget)
        : model(traceIndex, device, listing, budget), call(decoded) {}

    [[nodiscard]] CallRef here() const { return {callNumber, call.name}; }
    ModelledCommands& commands(VkCommandBuffer handle) { return commandBuffers[idIn(handle)]; }
    /// Null for a null handle.
    [[nodiscard]] const ResourceFacts* buffer(VkBuffer handle) const {
        return handle != VK_NULL_HANDLE ? &model.traceIndex.resource(idIn(handle)) : nullptr;
    }
    /// Adds an action that runs the shaders of a bind point.
    void runShaders(VkCommandBuffer handle, VkPipelineBindPoint point,
                    std::function<std::vector<Records>()> records = {});
    /// Runs a batch's actions once the timeline values that it waits for are reached.
    void enqueue(ObjectId queue, const Batch& batch, std::vector<std::function<void()>> actions);
    void runReady();

    DeviceModel model;
    ShaderWalk walk{model};
    const DecodedCall& call;
    uint64_t callNumber = 0;

    std::unordered_map<ObjectId, ModelledCommands> commandBuffers;
    std::unordered_map<ObjectId, std::shared_ptr<Shader>> modules;
    std::unordered_map<ObjectId, Stages> pipelines;  // and shader objects
    std::unordered_map<ObjectId, std::shared_ptr<const SetLayout>> setLayouts;
    std::unordered_map<ObjectId, std::vector<std::shared_ptr<const SetLayout>>> pipelineLayouts;
    std::unordered_map<ObjectId, std::shared_ptr<DescriptorSet>> sets;
    std::unordered_map<ObjectId, std::vector<ObjectId>> poolSets;
    std::unordered_map<ObjectId, VkPipelineBindPoint> templateBindPoints;
    std::unordered_map<ObjectId, std::shared_ptr<const StreamLayout>> streamLayouts;

    std::map<VkSemaphore, uint64_t> timelines;
    std::map<ObjectId, std::deque<std::pair<Batch, std::vector<std::function<void()>>>>> queues;
    /// The actions after a wait for an event that the host sets. They run at once, and again when it does.
    std::vector<std::function<void()>> awaitingHost;
    bool reachedHostEvent = false;
};

using FollowerTable = CallTable<Follower>;
void followAddressCommands(FollowerTable& table);
void followCommands(FollowerTable& table);
void followDescriptors(FollowerTable& table);
void followDriverReads(FollowerTable& table);
void followFixedFunctions(FollowerTable& table);
void followPipelines(FollowerTable& table);

}  // namespace bda::replay
