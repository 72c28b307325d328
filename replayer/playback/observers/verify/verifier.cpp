#include "replayer/playback/observers/verify/verifier.hpp"

#include "replayer/playback/observers/verify/checked_contents.hpp"
#include "replayer/playback/observers/verify/frame_judge.hpp"
#include "replayer/playback/observers/verify/plain_checks.hpp"

namespace bda::replay {
namespace {

/// Whether it stands in for the final contents of a buffer, in case the trace ends first.
bool isInterim(const Object& object, const fb::Check& check) {
    return object.type == VK_OBJECT_TYPE_BUFFER && check.kind() == fb::CheckKind::AfterWork &&
           check.pieces() != nullptr;
}

class Verifier : public Observer {
public:
    Verifier(const Survey& survey, const NamedImages& names, VerifyingRules rules, ReplayVerdict& verdict)
        : survey_(survey), names_(names), rules_(std::move(rules)), verdict_(verdict) {}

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
        noteDevice(device);
        const ObjectId id{check.resource()};
        const bool isImage = object.type == VK_OBJECT_TYPE_IMAGE;
        const bool isFrame = check.kind() == fb::CheckKind::Frame;
        if (check.kind() > fb::CheckKind::MAX) failDamaged("a check is of an unknown kind");
        // The host can copy from an image while work stands at an event, behind which no copy of replay's can
        // run.
        if (isImage && check.kind() == fb::CheckKind::AfterWork && !device.scheduler.drain()) {
            return omit(id, fb::Standing::Busy, check.size(),
                        [&] { return siteOf(id, position).subjectAt(0).name; });
        }
        const PieceReader::Fetch fetch = contentsFor(device, object, check);
        CheckSite site = siteOf(id, position);
        site.kind = interim ? fb::CheckKind::EndOfLife : check.kind();
        site.livesOn = interim;
        Excuses excuses{.replaced = isImage ? RangeSet() : replacedDescriptors(replay, id),
                        .leftoversRepeat = sameDevice_ && !survey_.start};
        if (check.pieces() == nullptr && !isFrame) plainChecks().excuse(id, check, excuses);
        BlockComparison found(check, fetch, excuses, histories_[device.facts.id]);
        if (interim && survey_.resource(id).life.end != neverEnds) return noteOnTheWay(site, found);
        std::string remark;
        if (const auto since = differsSince_.find(id); since != differsSince_.end())
            remark = fmt::format("it already differed after submit {}", since->second);
        if (check.strict() && object.type == VK_OBJECT_TYPE_BUFFER && found.differing.empty())
            remark = judgeUnwritten(replay, site, excuses, found);
        account(object, check, found, site);

        Weight weight = verdict_.tolerance ? Weight::NotJudged : Weight::Failure;
        if (isFrame) {
            std::vector<uint8_t> unused;
            const FrameJudge::Finding finding = frames_.judge(
                position.frame + 1, check, fetch({0, check.size()}, unused), !found.differing.empty());
            remark = finding.text;
            weight = finding.withinTolerance ? Weight::CloseEnough : Weight::Failure;
        }
        if (!found.differing.empty()) {
            site.describeBy(check);
            add({number_, std::move(site), std::move(found.differing), remark, weight});
        }
        if (number_ >= rules_.lastCheck) throw SeenEnough();
    }

    void checkLeftOut(const Position& position, const fb::LeftOut& left) override {
        const ObjectId id{left.resource()};
        ended_.insert(id);
        omit(id, left.reason(), left.size(), [&] { return siteOf(id, position).subjectAt(UINT64_MAX).name; });
    }

    void lastFrameReached(const fb::LastFrame& last) override {
        if (stopping_ || rules_.experiment != nullptr) return;
        if (const std::optional<FrameJudge::Finding> finding = frames_.judge(last)) {
            add({.site = siteOf(ObjectId::Null, {.frame = survey_.totals.frames}),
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
        for (const auto& entry : survey_.resources) {
            const ResourceFacts& resource = entry.second;
            const bool alive = resource.life.begin <= lastCall && resource.life.end > lastCall;
            const bool placed = resource.allocation != nullptr || resource.piecewise;
            if (alive && placed && !ended_.contains(resource.id) &&
                (resource.isImage || isWritable(resource.usage)))
                omit(resource.id, ReplayVerdict::stillAlive, resource.length,
                     [&] { return survey_.describe(resource); });
        }
    }

private:
    using Weight = Difference::Weight;

    [[nodiscard]] CheckSite siteOf(ObjectId id, const Position& position) const {
        return {survey_, id, names_.nameOf(id), position};
    }

    /// A buffer that ends in this trace is judged then, and may hold anything on the way.
    void noteOnTheWay(const CheckSite& site, const BlockComparison& found) {
        if (!std::ranges::all_of(found.differing, &DifferingBlock::suspect))
            return void(differsSince_.try_emplace(site.id, site.submit));
        differsSince_.erase(site.id);
        if (found.differing.empty()) ++verdict_.checks;
    }

    void noteDevice(const Device& device) {
        const fb::Device& captured = device.facts.gpu();
        sameDevice_ = device.gpu.is(captured);
        if (!verdict_.capturedOn.empty()) return;
        verdict_.capturedOn = fmt::format("{}, {} {}", captured.name()->str(), captured.driver_name()->str(),
                                          captured.driver_info()->str());
        verdict_.replayedOn = fmt::format("{}, {}", device.gpu.name(), device.gpu.driver);
    }

    PlainChecks& plainChecks() {
        if (!plain_) plain_.emplace(survey_);
        return *plain_;
    }

    [[nodiscard]] RangeSet replacedDescriptors(const DeviceReplay& replay, ObjectId id) const {
        const DriverData* data = replay.driverData();
        if (data == nullptr) return {};
        if (survey_.allocations.contains(id)) return data->descriptors.replacedIn(id);
        const ResourceFacts& buffer = survey_.resource(id);
        return buffer.allocation != nullptr
                   ? within(buffer, data->descriptors.replacedIn(buffer.allocation->id))
                   : RangeSet();
    }

    std::string judgeUnwritten(const DeviceReplay& replay, const CheckSite& site, const Excuses& excuses,
                               BlockComparison& found) {
        const auto [byDevice, byAnyone] = plainChecks().unwritten(replay.unknownOrigins(), site.id, excuses);
        for (const Range& bytes : byDevice) found.differing.push_back({bytes});
        verdict_.doubt("the device did not write them now, and another thread may have", site, byAnyone);
        return "they changed while the submit ran in the capture, and nothing wrote them now";
    }

    template <class Name>
    void omit(ObjectId id, fb::Standing reason, uint64_t size, Name name) {
        ReplayVerdict::Omission& omission = verdict_.omissions[{id, reason}];
        if (omission.what.empty()) omission.what = name();
        omission.size = std::max(omission.size, size);
    }

    void account(const Object& object, const fb::Check& check, const BlockComparison& found,
                 const CheckSite& site) {
        const ObjectId id = site.id;
        ++verdict_.checks;
        verdict_.bytes[static_cast<size_t>(site.kind)] += found.compared;
        verdict_.frames += check.kind() == fb::CheckKind::Frame ? 1 : 0;
        if (site.kind == fb::CheckKind::EndOfLife && (!site.livesOn || site.submit == survey_.totals.submits)) {
            ended_.insert(id);
            if (found.compared != 0)
                (object.type == VK_OBJECT_TYPE_IMAGE ? verdict_.images : verdict_.buffers).insert(id);
        }
        verdict_.doubt("hold too many values that may or may not be pointers", site, found.undecided);
        for (const auto& [reason, bytes] : found.leftOut) {
            // The same places come again in each frame.
            const auto [known, isNew] = subjects_.try_emplace({id, bytes.begin()->begin});
            if (isNew) known->second = site.subjectAt(bytes.begin()->begin);
            const CheckSubject& subject = known->second;
            omit(subject.id, reason, bytes.valueCount(), [&] { return subject.name; });
        }
    }

    void add(Difference difference) {
        const auto suspects =
            static_cast<size_t>(std::ranges::count(difference.blocks, true, &DifferingBlock::suspect));
        const bool fails =
            difference.weight == Weight::Failure && (suspects == 0 || suspects < difference.blocks.size());
        const uint64_t frame = difference.site.frame + 1;
        // Differences are reported in their order, and a suspect one may turn out to be the first.
        if (suspects != 0 || !verdict_.held.empty() || rules_.experiment != nullptr) {
            verdict_.held.push_back(std::move(difference));
        } else {
            verdict_.report(difference, rules_.mostSaid);
        }
        if (!fails || !rules_.stopsAtFailure) return;
        stopping_ = frame <= survey_.totals.frames && rules_.wholeFrames.contains(frame);
        if (!stopping_) throw SeenEnough();
    }

    const Survey& survey_;
    const NamedImages& names_;
    VerifyingRules rules_;
    ReplayVerdict& verdict_;
    FrameJudge frames_{verdict_};
    std::optional<PlainChecks> plain_;
    std::map<ObjectId, AddressHistory> histories_;  // by device
    std::map<std::pair<ObjectId, uint64_t>, CheckSubject> subjects_;
    std::set<ObjectId> ended_;
    std::map<ObjectId, uint64_t> differsSince_;
    /// Of the latest check, which has the same in each play.
    uint64_t number_ = 0;
    bool sameDevice_ = true;
    /// It has seen enough, and waits for the end of the frame.
    bool stopping_ = false;
};

}  // namespace

std::unique_ptr<Observer> verifier(const Survey& survey, const NamedImages& names, VerifyingRules rules,
                                   ReplayVerdict& verdict) {
    return std::make_unique<Verifier>(survey, names, std::move(rules), verdict);
}

}  // namespace bda::replay
