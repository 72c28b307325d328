#include "replayer/analysis/rewriter/cut_point.hpp"

#include "replayer/analysis/actions/action_description.hpp"

namespace bda {
namespace {

class CutPointFinder : public state::Visitor {
public:
    CutPointFinder(const std::string& trace, ActionId target, CutPoint& point)
        : reader_(trace), target_(target), point_(point) {}

    void run() {
        state::walk(reader_, walker_, *this);
        if (point_.lastCall == 0) failForMissing(target_, walker_.submits(), actions_);
    }

    bool onRecord(const Record& record) override {
        if (point_.lastCall != 0) return false;
        if (!record.isCall() || infoOf(reader_.commandOf(record).command).role == Role::Recording) return true;
        reader_.decode(record, call_);
        for (const HandleSlot& slot : call_.handles)
            point_.highestId = std::max(point_.highestId, raw(slot.id));
        return true;
    }

    void onExecuted(const state::Executed& executed) override {
        if (point_.lastCall != 0 || executed.action == 0 || executed.execution->submit != target_.submit)
            return;
        followPass(executed);
        actions_ = executed.action;
        if (executed.action != target_.action) return;
        point_.lastCall = reader_.callNumber();
        for (const auto& [number, execution] : walker_.pending())
            point_.unfinished[execution.call].push_back(stopOf(execution, &execution == executed.execution));
    }

private:
    void followPass(const state::Executed& executed) {
        if (const state::Pass* pass = executed.resolver->pass();
            executed.kind == state::CommandKind::BeginPass) {
            point_.passObject = idIn(pass->object);
            point_.passBegins.insert(executed.number);
            suspends_ = (pass->flags & VK_RENDERING_SUSPENDING_BIT) != 0;
        } else if (executed.kind == state::CommandKind::EndPass && !suspends_) {
            point_.passObject = {};
            point_.passBegins.clear();
        }
    }

    /// A batch that has started, and does not hold the target action, is blocked in a wait for an event.
    CutPoint::Unfinished stopOf(const state::Execution& execution, bool isAtTarget) {
        CutPoint::Unfinished stop{execution.batch, execution.levels.front().entered};
        for (const state::Execution::Level& level : std::span(execution.levels).subspan(1)) {
            const state::CommandBuffer* commands =
                state::lookUp(walker_.device.commandBuffers.all, level.commands);
            if (commands == nullptr || commands->begun() != level.begun)
                failDamaged("a command buffer is reset while it runs");
            stop.path.push_back({commands->copy(), level.index, level.entered});
        }
        if (isAtTarget) ++stop.path.back().ran;
        return stop;
    }

    TraceReader reader_;
    ActionId target_;
    CutPoint& point_;
    state::Walker walker_{*this, state::Detail::Named};
    DecodedCall call_;
    uint64_t actions_ = 0;
    bool suspends_ = false;
};

}  // namespace

CutPoint::CutPoint(const std::string& trace, ActionId action) {
    CutPointFinder(trace, action, *this).run();
}

}  // namespace bda
