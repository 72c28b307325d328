#include "replayer/debugging/crashing_action.hpp"

#include "common/base/progress.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/debugging/splitting/split_trace.hpp"
#include "replayer/playback/strategy_choice.hpp"

namespace bda::debug {

ExitCode playTellingActions(const replay::Options& options, const replay::Account& account, Range submits) {
    std::map<ActionId, Json> actions;
    const auto describe = [&](const state::Executed& action, const state::DeviceState& device) {
        actions[{action.execution->submit, action.action}] = describeAction(action, device);
        return true;
    };
    const SplitTrace split(options, {submits.begin, describe, {submits.end - 1}});
    return replay::withStrategy(split.options, split.index, account, [&](replay::Plays& plays) {
        const Progress progress("finding the action");
        std::span next(split.steps);
        replay::Observers nobody;
        return plays.playTapped(
            nobody, [&](replay::Playback&, const TraceReader& reader, const Record& record) {
                if (!record.isCall() || next.empty()) return true;
                if (reader.callNumber() == next[0].calls.end) {
                    next = next.subspan(1);
                    account.tell({{"running", nullptr}});
                }
                if (next.empty() || reader.callNumber() != next[0].calls.begin) return true;
                const std::vector<SplitAction>& own = next[0].actions;
                Json running = own.empty() ? Json(next[0].submit) : actions.at(own.back().id);
                if (own.size() > 1) running["together_with"] = own.front().id.text();
                account.tell({{"running", running}});
                return true;
            });
    });
}

}  // namespace bda::debug
