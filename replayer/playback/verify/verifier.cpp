#include "replayer/playback/verify/verifier.hpp"

#include "replayer/playback/verify/block_comparison.hpp"
#include "replayer/playback/verify/checked_contents.hpp"
#include "replayer/playback/verify/frame_judge.hpp"

namespace bda::replay {
namespace {

/// Whether the check stands in for the final contents of a buffer, in case the trace ends first.
bool isInterim(const Object& object, const fb::Check& check) {
    return object.type == VK_OBJECT_TYPE_BUFFER && check.kind() == fb::CheckKind::AfterWork &&
           check.pieces() != nullptr;
}

class Verifier : public Observer {
public:
    Verifier(const TraceIndex& traceIndex, const NamedImages& names, VerifyingRules rules,
             ReplayVerdict& verdict)
        : traceIndex_(traceIndex), names_(names), rules_(std::move(rules)), verdict_(verdict) {}

    [[nodiscard]] const Experiment* experiment() const override { return rules_.experiment; }

    void bufferPlaced(DeviceReplay& replay, const ResourceFacts& buffer, ReplayAddress address) override {
        if (replay.strategy().patched(buffer.address) == address && raw(address) != raw(buffer.address))
            histories_[replay.device().facts.id].add(buffer.addresses(), raw(address));
    }

    void checkReached(DeviceReplay& replay, const Object& object, const Position& position,
                      const fb::Check& check) override {
        ++number_;
        if (stopping_ || (rules_.experiment != nullptr && !rules_.onlyChecks.contains(number_))) return;
        const bool interim = isInterim(object, check);
        Device& device = replay.device();
        noteDevice(device, check);
        const ObjectId id{check.resource()};
        const bool isImage = object.type == VK_OBJECT_TYPE_IMAGE;
        const bool isFrame = check.kind() == fb::CheckKind::Frame;
        // The capture's check of a frame comes before that of --trim.
        if (isFrame && check.taken_on() == nullptr) capturedFrame_ = position.frame + 1;
        if (isFrame && check.taken_on() != nullptr && capturedFrame_ == position.frame + 1) return;
        if (check.kind() > fb::CheckKind::MAX) failDamaged("a check is of an unknown kind");
        // The host can copy from an image while work is blocked on an event, but replay's own copy would queue
        // up behind that work.
        if (isImage && check.kind() == fb::CheckKind::AfterWork && !device.scheduler.drain()) {
            return omit(id, fb::Standing::Busy, check.size(),
                        [&] { return locationOf(id, position).subjectAt(0).name; });
        }
        const PieceReader::Fetch fetch = contentsFor(device, object, check);
        CheckLocation location = locationOf(id, position);
        location.kind = interim ? fb::CheckKind::EndOfLife : check.kind();
        location.livesOn = interim;
        Excuses excuses{.replaced = isImage ? RangeSet() : replacedDescriptors(replay, id),
                        .leftoversRepeat = sameDevice_ && !traceIndex_.start};
        if (check.pieces() == nullptr && !isFrame) {
            const auto [certain, possible] = replay.firstRelease().incomparable(check);
            excuses.replaced.add(certain);
            excuses.suspect = possible;
        }
        BlockComparison found(check, fetch, excuses, histories_[device.facts.id]);
        if (interim && traceIndex_.resource(id).life.end != neverEnds) return noteOnTheWay(location, found);
        std::string remark;
        if (const auto since = differsSince_.find(id); since != differsSince_.end())
            remark = fmt::format("it already differed after submit {}", since->second);
        if (check.strict() && object.type == VK_OBJECT_TYPE_BUFFER && found.differing.empty())
            remark = judgeUnwritten(replay.firstRelease().unwritten(check, excuses.replaced), location, found);
        account(object, check, found, location);

        Weight weight = verdict_.tolerance ? Weight::NotJudged : Weight::Failure;
        if (isFrame) {
            std::vector<uint8_t> unused;
            const FrameJudge::Finding finding = frames_.judge(
                position.frame + 1, check, fetch({0, check.size()}, unused), !found.differing.empty());
            remark = finding.text;
            weight = finding.withinTolerance ? Weight::CloseEnough : Weight::Failure;
        }
        if (!found.differing.empty()) {
            location.describeBy(check);
            add({number_, std::move(location), std::move(found.differing), remark, weight});
        }
        if (number_ >= rules_.lastCheck) throw SeenEnough();
    }

    void checkLeftOut(const Position& position, const fb::LeftOut& left) override {
        const ObjectId id{left.resource()};
        ended_.insert(id);
        omit(id, left.reason(), left.size(),
             [&] { return locationOf(id, position).subjectAt(UINT64_MAX).name; });
    }

    void lastFrameReached(const fb::LastFrame& last) override {
        if (stopping_ || rules_.experiment != nullptr) return;
        if (const std::optional<FrameJudge::Finding> finding = frames_.judge(last)) {
            add({.location = locationOf(ObjectId::Null, {.frame = traceIndex_.totals.frames}),
                 .remark = fmt::format("the last frame, number {}: {}", frames_.lastNumber(), finding->text),
                 .weight = finding->withinTolerance ? Weight::CloseEnough : Weight::Failure});
        }
    }

    void frameEnded() override {
        if (stopping_) throw SeenEnough();
    }

    void passEnds() override {
        histories_.clear();
        differsSince_.clear();
    }

    void traceEnds(uint64_t lastCall) override {
        for (const auto& entry : traceIndex_.resources) {
            const ResourceFacts& resource = entry.second;
            const bool alive = resource.life.begin <= lastCall && resource.life.end > lastCall;
            const bool placed = resource.allocation != nullptr || resource.piecewise;
            if (alive && placed && !ended_.contains(resource.id) &&
                (resource.isImage || isWritable(resource.usage)))
                omit(resource.id, ReplayVerdict::stillAlive, resource.length,
                     [&] { return traceIndex_.describe(resource); });
        }
    }

private:
    using Weight = Difference::Weight;

    [[nodiscard]] CheckLocation locationOf(ObjectId id, const Position& position) const {
        return {traceIndex_, id, names_.nameOf(id), position};
    }

    /// Notes an interim check. A buffer that is destroyed within the trace is judged only at its end.
    void noteOnTheWay(const CheckLocation& location, const BlockComparison& found) {
        if (!std::ranges::all_of(found.differing, &DifferingBlock::suspect))
            return void(differsSince_.try_emplace(location.id, location.submit));
        differsSince_.erase(location.id);
        if (found.differing.empty()) ++verdict_.checks;
    }

    /// The verdict names the device of the first check that fails, or else of the first.
    void noteDevice(const Device& device, const fb::Check& check) {
        const fb::Device& captured = device.facts.gpu();
        sameDevice_ = device.gpu.is(captured);
        takenOn_ = check.taken_on() != nullptr ? check.taken_on()->str() : "";
        if (!verdict_.capturedOn.empty()) return;
        capturedOn_ = fmt::format("{}, {} {}", captured.name()->str(), captured.driver_name()->str(),
                                  captured.driver_info()->str());
        verdict_.capturedOn = takenOn_.empty() ? capturedOn_ : takenOn_;
        verdict_.replayedOn = device.gpu.description();
    }

    [[nodiscard]] RangeSet replacedDescriptors(const DeviceReplay& replay, ObjectId id) const {
        const DriverData* data = replay.driverData();
        if (data == nullptr) return {};
        if (traceIndex_.allocations.contains(id)) return data->descriptors.replacedIn(id);
        const ResourceFacts& buffer = traceIndex_.resource(id);
        return buffer.allocation != nullptr
                   ? within(buffer, data->descriptors.replacedIn(buffer.allocation->id))
                   : RangeSet();
    }

    std::string judgeUnwritten(const FirstRelease::Finding& unwritten, const CheckLocation& location,
                               BlockComparison& found) {
        for (const Range& bytes : unwritten.certain) found.differing.push_back({bytes});
        verdict_.unsupportedPattern("the device did not write them now, and another thread may have", location,
                                    unwritten.possible);
        return "they changed while the submit ran in the capture, and nothing wrote them now";
    }

    template <class Name>
    void omit(ObjectId id, fb::Standing reason, uint64_t size, Name name) {
        ReplayVerdict::Omission& omission = verdict_.omissions[{id, reason}];
        if (omission.what.empty()) omission.what = name();
        omission.size = std::max(omission.size, size);
    }

    void account(const Object& object, const fb::Check& check, const BlockComparison& found,
                 const CheckLocation& location) {
        const ObjectId id = location.id;
        ++verdict_.checks;
        verdict_.bytes[static_cast<size_t>(location.kind)] += found.compared;
        verdict_.frames += check.kind() == fb::CheckKind::Frame ? 1 : 0;
        if (location.kind == fb::CheckKind::EndOfLife &&
            (!location.livesOn || location.submit == traceIndex_.totals.submits)) {
            ended_.insert(id);
            if (found.compared != 0)
                (object.type == VK_OBJECT_TYPE_IMAGE ? verdict_.images : verdict_.buffers).insert(id);
        }
        verdict_.unsupportedPattern("hold too many values that may or may not be pointers", location,
                                    found.undecided);
        for (const auto& [reason, bytes] : found.leftOut) {
            // The same places come again in each frame.
            const auto [known, isNew] = subjects_.try_emplace({id, bytes.begin()->begin});
            if (isNew) known->second = location.subjectAt(bytes.begin()->begin);
            const CheckSubject& subject = known->second;
            omit(subject.id, reason, bytes.valueCount(), [&] { return subject.name; });
        }
    }

    void add(Difference difference) {
        const auto suspects =
            static_cast<size_t>(std::ranges::count(difference.blocks, true, &DifferingBlock::suspect));
        const bool fails =
            difference.weight == Weight::Failure && (suspects == 0 || suspects < difference.blocks.size());
        const uint64_t frame = difference.location.frame + 1;
        if (verdict_.differing == 0 && verdict_.held.empty())
            verdict_.capturedOn = takenOn_.empty() ? capturedOn_ : takenOn_;
        // Differences are reported in their order, and a suspect one may turn out to be the first.
        if (suspects != 0 || !verdict_.held.empty() || rules_.experiment != nullptr) {
            verdict_.held.push_back(std::move(difference));
        } else {
            verdict_.report(difference, rules_.mostSaid);
        }
        if (!fails || !rules_.stopsAtFailure) return;
        stopping_ = frame <= traceIndex_.totals.frames && rules_.wholeFrames.contains(frame);
        if (!stopping_) throw SeenEnough();
    }

    const TraceIndex& traceIndex_;
    const NamedImages& names_;
    VerifyingRules rules_;
    ReplayVerdict& verdict_;
    FrameJudge frames_{verdict_};
    std::map<ObjectId, AddressHistory> histories_;  // by device
    std::map<std::pair<ObjectId, uint64_t>, CheckSubject> subjects_;
    std::set<ObjectId> ended_;
    std::map<ObjectId, uint64_t> differsSince_;
    /// The number of the latest check, which is the same in each play.
    uint64_t number_ = 0;
    std::string capturedOn_;
    std::string takenOn_;
    uint64_t capturedFrame_ = 0;
    bool sameDevice_ = true;
    /// True once the replay only continues to finish the current frame.
    bool stopping_ = false;
};

}  // namespace

std::unique_ptr<Observer> verifier(const TraceIndex& traceIndex, const NamedImages& names, VerifyingRules rules,
                                   ReplayVerdict& verdict) {
    return std::make_unique<Verifier>(traceIndex, names, std::move(rules), verdict);
}

}  // namespace bda::replay
