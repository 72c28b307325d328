// Records the commands that one queue executes into a new command buffer for each step. A step begins by
// setting again the state that holds, in its original order, and ends by closing what is open.
#pragma once

#include "replayer/debugging/splitting/command_shape.hpp"
#include "replayer/debugging/splitting/pass_parts.hpp"

namespace bda::debug {

class StepRecorder {
public:
    /// `commands` is the command buffer that each step is recorded into.
    StepRecorder(ObjectId commands, PassParts& passes) : commands_(commands), passes_(passes) {}

    /// `call` is the record, decoded. Returns the place of its call among those that finish() appends, from 1,
    /// or 0 if it has none.
    size_t add(const Record& record, const DecodedCall& call, const CommandShape& shape);

    /// False in transform feedback, and in a render pass that cannot be split.
    [[nodiscard]] bool canFinish() const;
    /// The pools of the active queries. Those end with the step, and count no further.
    [[nodiscard]] std::vector<VkQueryPool> activeQueries() const;
    /// Appends the step's recording to `out`, and the calls that must come before it to `preparation`.
    void finish(ByteWriter& preparation, ByteWriter& out);
    /// At the end of a primary command buffer, whose state ends with it. Labels stay open.
    void forgetState();

private:
    struct Stored {
        Tag tag;
        std::vector<uint8_t> payload;
        CommandShape shape;
    };
    struct Line {
        std::shared_ptr<const Stored> command;
        /// If it begins a render pass.
        PassPart part{};
    };

    size_t append(const std::shared_ptr<const Stored>& command);
    void beginStep();
    void endPass();
    /// False if the scope has been ended already.
    bool endScope(const state::Scope& scope);
    template <class Test>
    void forgetIf(Test test) {
        std::erase_if(holding_, [&](const auto& entry) { return test(entry.second->shape); });
    }
    void appendEnd(const Stored& begin, ByteWriter& out);

    ObjectId commands_;
    PassParts& passes_;
    /// The commands whose effect lasts, in their order: those that set state, and those that begin something.
    std::map<uint64_t, std::shared_ptr<const Stored>> holding_;
    std::unordered_map<uint64_t, uint64_t> placeByKey_;
    uint64_t added_ = 0;
    bool inStep_ = false;
    std::vector<Line> lines_;
    bool canSplitPass_ = true;
    size_t subpassesLeft_ = 0;
    DecodedCall call_;
};

}  // namespace bda::debug
