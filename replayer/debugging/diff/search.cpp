#include "replayer/debugging/diff/search.hpp"

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "replayer/debugging/diff/step_judge.hpp"

namespace bda::debug {
namespace {

/// One play of all sides.
class Round {
public:
    struct Plan {
        bool runsTwice = false;
        bool keepsGoing = false;
        ActionId until;
        /// The steps before this one have been judged, and count as they did there.
        uint64_t firstJudged = 0;
        Findings earlier;
        /// What differed in that step.
        std::optional<Finding> expected;
    };

    /// `stored` lists what pointers store to, once that has been settled.
    Round(const SearchRules& rules, Plan plan, std::optional<Json>& stored)
        : findings(plan.earlier), rules_(rules), plan_(std::move(plan)), stored_(stored) {
        findings.keepsGoing = plan_.keepsGoing;
    }

    void play() {
        while (!greet()) stored_ = Json();
        const Findings atStart = findings;
        constexpr int mostRestarts = 16;
        for (int restarts = 0;; ++step) {
            if (!awaitAll()) return explainLoss();
            // A side starts again when its address strategy gives up.
            while (!areAllAt(step)) {
                if (++restarts > mostRestarts) fail(ExitCode::DriverFailed, "the sides do not keep in step");
                step = 0;
                findings = atStart;
                if (!restartAll()) return explainLoss();
            }
            if (sides_[0].message == Message::Ended) return finish();
            if (!judge()) return;
            for (const Side& side : sides_) {
                if (side.process) side.process->channel.send(Message::Next);
            }
        }
    }

    /// Lets the sides end, and passes on what they have said.
    void tellOfSides() {
        for (size_t i = 0; i < sideNames.size(); ++i) {
            sides_[i].process->channel.send(Message::None);
            const Json result = sides_[i].process->result();
            sides_[i].process->passOnNotes();
            for (const char* key :
                 {"device", "driver", "strategy", "warnings", "validation_errors", "sandboxed"})
                findings.sides[i][key] = result.value(key, Json());
        }
    }

    Findings findings;
    /// As they were before the first difference.
    Findings beforeDifference;
    /// The latest, and its actions.
    uint64_t step = 0;
    SharedHead head;

private:
    struct Side {
        std::unique_ptr<DiffSide> process;
        Message message{};
    };

    void sendGo(Channel& channel) const {
        channel.setText(sizeof(SharedHead), stored_.value_or(Json()));
        channel.send(Message::Go);
    }

    /// False if a side has died while it watched its pointers.
    bool greet() {
        sides_.clear();
        for (size_t i = 0; i < sideNames.size() * (plan_.runsTwice ? 2 : 1); ++i)
            sides_.push_back({rules_.start(i % sideNames.size(), plan_.until)});
        for (Side& side : sides_) side.message = side.process->channel.receive();
        const auto hasPointers = [](const Side& side) { return side.message == Message::HelloWithPointers; };
        if (!stored_ && std::ranges::all_of(sides_, hasPointers)) {
            for (const Side& side : sides_) side.process->channel.send(Message::Watch);
            Json all = Json::array();
            for (const Side& side : sides_) {
                if (side.process->channel.receive() != Message::Watched) return false;
                const Json own = side.process->channel.text();
                if (!own.is_array()) all = nullptr;
                if (all.is_array()) all.insert(all.end(), own.begin(), own.end());
            }
            stored_ = std::move(all);
        }
        for (const Side& side : sides_) sendGo(side.process->channel);
        return true;
    }

    /// False if the base or the new side has gone. A second run that has is only left out.
    bool await(size_t number) {
        Side& side = sides_[number];
        if (!side.process) return true;
        Channel& channel = side.process->channel;
        // Its process may have been started again.
        while ((side.message = channel.receive()) == Message::Hello ||
               side.message == Message::HelloWithPointers)
            sendGo(channel);
        if (side.message == Message::Stepped || side.message == Message::Ended) return true;
        side.message = Message::None;
        if (number < sideNames.size()) return false;
        note("a second run of the {} side has failed, so output that varies there counts as a difference",
             sideNames[number - sideNames.size()]);
        side.process.reset();
        return true;
    }

    bool awaitAll() {
        const bool hasBase = await(0);
        if (!await(1) || !hasBase) return false;
        for (size_t i = sideNames.size(); i < sides_.size(); ++i) await(i);
        return true;
    }

    [[nodiscard]] bool areAllAt(uint64_t number) const {
        return std::ranges::all_of(sides_, [&](const Side& side) {
            return !side.process ||
                   (side.process->channel.head().step == number && side.message == sides_[0].message);
        });
    }

    bool restartAll() {
        for (size_t i = 0; i < sides_.size(); ++i) {
            if (!sides_[i].process || sides_[i].process->channel.head().step == 0) continue;
            sides_[i].process->channel.send(Message::Again);
            if (!await(i)) return false;
        }
        return true;
    }

    /// False if the round ends here.
    bool judge() {
        std::vector<Channel*> channels;
        for (const Side& side : sides_) channels.push_back(side.process ? &side.process->channel : nullptr);
        head = channels[0]->head();
        reportProgress(shareOf(step, head.steps));
        StepJudge judge(channels);
        std::vector<Finding> differing;
        std::vector<Finding> varying;
        const bool counts = step >= plan_.firstJudged && head.last.action != 0;
        if (!judge.judge(counts ? std::optional(rules_.tolerances) : std::nullopt, differing, varying))
            fail(ExitCode::DriverFailed, "a side has ended while its output was read");
        // A difference that the first round had and this one has not varies too.
        if (plan_.expected && step == plan_.firstJudged && differing.empty() && varying.empty())
            varying.push_back(*plan_.expected);
        if (counts) {
            if (!differing.empty() && !findings.first) beforeDifference = findings;
            findings.compared += head.last.action - head.first.action + 1;
            findings.differing += differing.empty() ? 0 : 1;
            findings.varied += varying.empty() ? 0 : 1;
            findings.rounded += judge.hasRounded && differing.empty() && varying.empty() ? 1 : 0;
        }
        for (Finding& one : varying) findings.addVarying(std::move(one));
        findings.addDiffering(std::move(differing));
        if (findings.first && !plan_.keepsGoing) return false;
        judge.shareOutputs();
        return true;
    }

    void finish() {
        for (const Side& side : std::span(sides_).first(sideNames.size())) {
            for (const Json& image : side.process->channel.text()) {
                if (std::count(findings.unreadable.begin(), findings.unreadable.end(), image) == 0)
                    findings.unreadable.push_back(image);
            }
        }
    }

    /// A crash of one side is a finding. Anything else ends the search.
    void explainLoss() {
        const size_t lost = sides_[0].message == Message::None ? 0 : 1;
        const Side& other = sides_[1 - lost];
        const Json result = sides_[lost].process->result();
        const Json crash = result.value("crash", Json());
        if (!crash.is_object() || other.message == Message::None) {
            const Json error = result.value("error", Json());
            const bool isBoth =
                other.message == Message::None && other.process->result().value("error", Json()) == error;
            const int code = result.value("exit_code", 0);
            const auto exitCode = code > 1 && code <= static_cast<int>(ExitCode::InternalError)
                                      ? static_cast<ExitCode>(code)
                                      : ExitCode::DriverFailed;
            if (isBoth && !crash.is_object() && error.is_string())
                throw Failure(exitCode, error, result.value("error_details", std::vector<std::string>()));
            for (const Side& side : std::span(sides_).first(sideNames.size())) {
                if (side.message != Message::None) continue;
                side.process->result();
                side.process->passOnNotes();
            }
            fail(exitCode, "{} could not play the trace",
                 other.message == Message::None ? "both sides" : fmt::format("the {} side", sideNames[lost]));
        }
        Finding finding{.side = sideNames[lost], .crash = crash};
        head = other.process->channel.head();
        if (other.message == Message::Stepped && crash.value("action", Json()).is_object()) {
            other.process->channel.send(Message::Explain);
            if (other.process->channel.receive() == Message::Explained)
                finding.action = other.process->channel.text().at("action");
            if (head.first != head.last) finding.togetherWith = head.first.text();
        }
        ++findings.differing;
        findings.addDiffering(std::move(finding));
    }

    const SearchRules& rules_;
    Plan plan_;
    std::optional<Json>& stored_;
    std::vector<Side> sides_;
};

/// Actions that cannot run apart can still be cut off after any one of them.
void narrowFirst(const SearchRules& rules, const Round& round, std::optional<Json>& stored, Finding& first) {
    ActionId good{round.head.first.submit, round.head.first.action - 1};
    ActionId bad = round.head.last;
    while (good.action + 1 < bad.action) {
        const ActionId middle{bad.submit, (good.action + bad.action) / 2};
        Round shorter(rules, {.until = middle, .firstJudged = round.step}, stored);
        shorter.play();
        (shorter.findings.first ? bad : good) = middle;
        if (shorter.findings.first) first = *shorter.findings.first;
    }
    first.togetherWith.clear();
}

}  // namespace

Findings searchDifferences(const SearchRules& rules) try {
    const Progress progress("comparing");
    std::optional<Json> stored;
    std::optional<Round> round(std::in_place, rules, Round::Plan{.until = rules.until}, stored);
    round->play();
    if (const std::optional<Finding> first = round->findings.first; first && first->crash.is_null()) {
        Round::Plan again{true, rules.keepsGoing, rules.until, round->step, round->beforeDifference, first};
        round.emplace(rules, std::move(again), stored).play();
    }
    round->tellOfSides();
    Findings findings = std::move(round->findings);
    if (findings.first && !findings.first->togetherWith.empty() && findings.ranked.empty())
        narrowFirst(rules, *round, stored, *findings.first);
    return findings;
} catch (const Json::exception&) {
    fail(ExitCode::DriverFailed, "a side's replay has sent what cannot be read");
}

}  // namespace bda::debug
