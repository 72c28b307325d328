// bdatrace actions
#include "common/base/log.hpp"
#include "common/base/number_ranges.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

struct ActionsArguments {
    std::string trace;
    std::string submits = "1-";
    std::string frames = "1-";
    bool accesses = false;
    bool json = false;
};

void printAction(const Json& action) {
    std::string line = fmt::format("{:>9}  {}", action["id"].get<std::string>(), actionText(action));
    for (const char* key : {"reads", "writes"}) {
        std::string lead = fmt::format("\n             {} ", key);
        for (const Json& object : action.value(key, Json::array()))
            line += std::exchange(lead, ", ") + objectText(object);
    }
    fmt::print("{}\n", line);
}

class ActionList : public state::Visitor {
public:
    explicit ActionList(const ActionsArguments& arguments)
        : arguments_(arguments),
          submits_(parseNumberRanges(arguments.submits)),
          frames_(parseNumberRanges(arguments.frames)),
          reader_(arguments.trace) {}

    void run() {
        if (arguments_.json) fmt::print("{{\"actions\": [");
        state::walk(reader_, walker_, *this);
        if (arguments_.json) fmt::print("\n]}}\n");
        if (!isPastRanges() && !reader_.end()) note("the trace ends early: {}", describeEnd(reader_.end()));
    }

    bool onRecord(const Record&) override { return !isPastRanges(); }

    void onExecuted(const state::Executed& executed) override {
        if (executed.action == 0) return;
        const state::Execution& execution = *executed.execution;
        if (!submits_.contains(execution.submit) || !frames_.contains(execution.frame)) return;
        Json action = describeAction(executed, walker_.device);
        if (arguments_.accesses) addAccesses(action, executed, walker_.device);
        print(action, execution.frame);
    }

private:
    [[nodiscard]] bool isPastRanges() const {
        return walker_.isIdle() &&
               (walker_.submits() + 1 >= submits_.hull().end || walker_.frames() + 1 >= frames_.hull().end);
    }

    void print(const Json& action, uint64_t frame) {
        const uint64_t before = std::exchange(lastFrame_, frame);
        if (arguments_.json) return fmt::print("{}\n{}", before != 0 ? "," : "", jsonLine(action));
        if (before != frame) fmt::print("frame {}\n", frame);
        printAction(action);
    }

    const ActionsArguments& arguments_;
    RangeSet submits_;
    RangeSet frames_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Everything};
    uint64_t lastFrame_ = 0;
};

}  // namespace

CommandLine::Action declareActions(CommandLine& line) {
    const auto arguments = std::make_shared<ActionsArguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.text("--submits", "RANGES", arguments->submits, "Only these submits, such as 3,10-20,50-");
    line.text("--frames", "RANGES", arguments->frames, "Only these frames");
    line.flag("--accesses", arguments->accesses, "Also list all that each action may read and write");
    line.flag("--json", arguments->json, "Print one JSON object");
    return [arguments] {
        ActionList(*arguments).run();
        return 0;
    };
}

}  // namespace bda
