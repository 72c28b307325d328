// Puts timestamps into one recording of a command buffer: around its render passes, debug labels and
// dispatches, and around the replayer's own commands.
//
// A timestamp is written only when the next command that does work comes. So marks in a row share one, and none
// comes between a suspended render pass and the one that resumes it, where Vulkan allows none.
#pragma once

#include "common/state/describe.hpp"
#include "replayer/playback/additions.hpp"
#include "replayer/playback/observers/timing/gpu_timer.hpp"

namespace bda::replay {

/// The query pools of a device's recordings.
class QueryStock {
public:
    static constexpr uint32_t poolSize = 128;

    explicit QueryStock(const Device& device) : device_(device) {}
    /// The pool returns to the stock when its last owner releases it.
    std::shared_ptr<const VkQueryPool> take();

private:
    const Device& device_;
    std::deque<OwnedQueries> all_;
    std::shared_ptr<std::vector<VkQueryPool>> free_ = std::make_shared<std::vector<VkQueryPool>>();
};

class CommandMarks : private state::Sink {
public:
    struct Mark {
        enum class Kind : uint8_t {
            LabelBegins,
            LabelEnds,
            PassBegins,
            DispatchBegins,
            WorkEnds,
            OwnBegins,
            OwnEnds,
            Uses
        };

        Kind kind{};
        /// The name of a label, or for other kinds of mark that of a pipeline or shader.
        std::string name;
        std::optional<size_t> stamp;
    };
    struct Stamp {
        VkQueryPool pool;
        uint32_t query;
        /// How many queries, starting with this one, the submit must reset.
        uint32_t toReset;
    };

    CommandMarks(const Device& device, QueryStock& stock, Clock& clock, VkCommandBuffer commands,
                 const CommandBufferState& state);

    /// The handles in `call` are still ids.
    void before(const DecodedCall& call, const Objects& objects);
    void aroundOwnWork(OwnWork edge);

    [[nodiscard]] const std::vector<Mark>& marks() const { return marks_; }
    [[nodiscard]] const std::vector<Stamp>& stamps() const { return stamps_; }

private:
    void add(Mark::Kind kind, std::string name = {}) { marks_.push_back({kind, std::move(name)}); }
    /// Gives the marks that have none a timestamp, if one may stand here.
    void stampPending();
    void include(const CommandMarks& secondary);

    void beginPass(const state::PassBegin& begin) override;
    void nextSubpass(bool holdsSecondaries) override;
    void endPass() override;
    void runShaders(const state::ShaderRun& run) override;
    void execute(std::span<const VkCommandBuffer> handles) override;
    void bindPipeline(VkPipelineBindPoint point, VkPipeline pipeline) override {
        bound_[point] = {{0, idIn(pipeline)}};
    }
    void bindShader(VkPipelineBindPoint point, VkShaderStageFlagBits stage, VkShaderEXT shader) override;
    void beginScope(const state::Scope&, std::string_view label) override {
        add(Mark::Kind::LabelBegins, std::string(label));
    }
    void endScope(const state::Scope&) override { add(Mark::Kind::LabelEnds); }

    const Device& device_;
    QueryStock& stock_;
    Clock& clock_;
    VkCommandBuffer commands_;
    const Objects* objects_ = nullptr;
    bool hasTimestamps_;
    bool mayRunTwice_;

    std::vector<Mark> marks_;
    size_t firstPending_ = 0;
    std::vector<Stamp> stamps_;
    std::vector<std::shared_ptr<const VkQueryPool>> pools_;
    uint32_t nextQuery_ = QueryStock::poolSize;

    bool inPass_;
    bool holdsSecondaries_ = false;
    bool suspends_ = false;
    /// Whether a render pass stands suspended here. That is not known before the first command that does work.
    std::optional<bool> suspended_;
    bool beginsSuspended_ = false;
    /// By bind point and shader stage; a pipeline is under stage 0.
    std::map<VkPipelineBindPoint, std::map<uint32_t, ObjectId>> bound_;
    /// The pipelines and shaders used since the last mark of another kind.
    std::set<ObjectId> used_;
};

}  // namespace bda::replay
