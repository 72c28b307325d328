#include "replayer/debugging/stepping/stepper.hpp"

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/playback/strategy_choice.hpp"

namespace bda::debug {
namespace {

/// Follows the records with the state model, one record ahead of the device.
class Stepper : public replay::Observer, public state::Visitor {
public:
    Stepper(const SplitTrace& split, const StepRules& rules, StepListener& listener)
        : split_(split), rules_(rules), listener_(listener), next_(split.steps) {}

    bool take(replay::Playback& playback, const TraceReader& reader, const Record& record) {
        if (!access_) access_.emplace(playback, walker_.device);
        if (step_ && !finishStep()) return false;
        if (!record.isCall()) {
            walker_.take(reader, record);
            return true;
        }
        const uint64_t call = reader.callNumber();
        while (!next_.empty() && next_.front().calls.end <= call) next_ = next_.subspan(1);
        const SplitStep* current =
            !next_.empty() && next_.front().calls.begin <= call ? &next_.front() : nullptr;
        playback.position.action =
            current != nullptr && !current->actions.empty() ? current->actions.back().id : ActionId();
        // The submits of a snapshot are no steps, but leave images undefined too.
        if (isSubmit(reader.commandOf(record).command)) {
            access_->beginStep(state::CommandBuffers::subjectOf(record));
            access_->finish();
            step_.emplace(Step{current != nullptr ? *current : noStep_});
            collector_.emplace(*step_, rules_, walker_.device, *access_, buffered_);
        }
        walker_.take(reader, record);
        collector_.reset();
        if (step_ && step_->parts.empty() && step_->split.actions.empty()) step_.reset();
        return !step_ || listener_.before({*step_, *access_, walker_.device});
    }

    void deviceEnds(replay::Device&, replay::Closing) override {
        if (access_) access_->release();
    }

private:
    bool finishStep() {
        access_->replay().device().scheduler.drain();
        access_->stepHasRun();
        const bool goesOn = listener_.after({*step_, *access_, walker_.device});
        step_.reset();
        return goesOn;
    }

    void onCall(DecodedCall& call) override {
        replay::useReplacedShaders(split_.index, call);
        buffered_.take(call, walker_.device);
    }

    void onExecuted(const state::Executed& executed) override {
        if (!collector_) return;
        for (const state::Access& access : executed.accesses) {
            const auto* image = access.region<state::Subresources>();
            if (image != nullptr && access.source<state::Barrier>() != nullptr)
                access_->keepLayouts(idIn(image->image));
        }
        const std::vector<SplitAction>& actions = step_->split.actions;
        const auto own = std::ranges::lower_bound(actions, executed.number, {}, &SplitAction::call);
        const bool isOwn = own != actions.end() && own->call == executed.number;
        const bool isLast = isOwn && own + 1 == actions.end();
        if (isLast || !rules_.onlyLast)
            isOwn ? collector_->takeAction(executed) : collector_->takeOther(executed);
        if (!isLast) return;
        step_->action = describeAction(executed, walker_.device);
        step_->action.update(
            {{"id", own->id.text()},
             {"frame", own->frame},
             {"call", own->originalCall},
             {"pass", own->pass != 0 ? Json(ActionId{own->id.submit, own->pass}.text()) : Json()}});
    }

    const SplitTrace& split_;
    const StepRules& rules_;
    StepListener& listener_;
    std::span<const SplitStep> next_;
    const SplitStep noStep_;
    state::Walker walker_{*this, state::Detail::Everything};
    BufferedDescriptors buffered_;
    std::optional<PartAccess> access_;
    std::optional<Step> step_;
    std::optional<PartCollector> collector_;
};

}  // namespace

Json Stop::describe(const ResourcePart& part) const {
    Json object = describeObject(model, part.isImage() ? "image" : "buffer", part.object);
    part.describeIn(object);
    return object;
}

ExitCode playSteps(replay::Plays& plays, const SplitTrace& split, const StepRules& rules,
                   StepListener& listener) {
    auto stepper = std::make_unique<Stepper>(split, rules, listener);
    const replay::RecordTap tap = std::bind_front(&Stepper::take, stepper.get());
    replay::Observers observers;
    observers.add(std::move(stepper));
    return plays.playTapped(observers, tap);
}

std::optional<std::map<ActionId, replay::ReachedBytes>> watchPointers(const SplitTrace& split,
                                                                      const replay::Account& account) try {
    std::map<ActionId, replay::ReachedBytes> reached;
    std::map<ObjectId, RangeSet> unused;
    const replay::Options options{.trace = split.options.trace,
                                  .addresses = replay::StrategyKind::Translate,
                                  .gpu = split.options.gpu,
                                  .inSteps = true,
                                  .touchedBytes = &unused};
    const MutedNotes muted;
    const replay::Account aside{account.position, account.proof, [](const Json&) {}, {}, {}};
    replay::withStrategy(options, split.index, aside, [&](replay::Plays& plays) {
        const Progress progress("watching pointers");
        std::span next(split.steps);
        replay::Observers nobody;
        return plays.playTapped(
            nobody, [&](replay::Playback& playback, TraceReader& reader, const Record& record) {
                while (!next.empty() && (next[0].actions.empty() || next[0].calls.end <= reader.callNumber()))
                    next = next.subspan(1);
                if (next.empty() || !record.isCall() || reader.callNumber() < next[0].submitCall()) return true;
                // At the submit, and at the wait after it.
                const replay::Object* object = playback.objects.find(state::CommandBuffers::subjectOf(record));
                if (object == nullptr) return true;
                playback.position.action = next[0].actions.back().id;
                object->device->scheduler.drain();
                reached[playback.position.action] = playback.replayOf(*object).strategy().takeReached();
                return true;
            });
    });
    return reached;
} catch (const Failure& failure) {
    if (failure.code() != ExitCode::Unsupported) throw;
    return {};
}

}  // namespace bda::debug
