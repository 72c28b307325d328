#include "replayer/playback/observers/verify/verifier.hpp"

#include "common/log.hpp"
#include "common/text.hpp"
#include "replayer/playback/observers/verify/checked_contents.hpp"
#include "replayer/playback/observers/verify/frame_judge.hpp"
#include "replayer/playback/observers/verify/plain_checks.hpp"

namespace bda::replay {
namespace {

class Verifier : public Observer {
public:
    Verifier(const Survey& survey, const NamedImages& names, VerifyingRules rules, ReplayVerdict& verdict)
        : survey_(survey), names_(names), rules_(rules), verdict_(verdict) {}

    void bufferPlaced(DeviceReplay& replay, const ResourceFacts& buffer, ReplayAddress address) override {
        if (replay.strategy().patched(buffer.address) == address && raw(address) != raw(buffer.address))
            histories_[replay.device().facts.id].add(buffer.addresses(), raw(address));
    }

    void checkReached(DeviceReplay& replay, const Object& object, const Position& position,
                      const fb::Check& check) override {
        Device& device = replay.device();
        noteDevice(device);
        const ObjectId id{check.resource()};
        const bool isImage = object.type == VK_OBJECT_TYPE_IMAGE;
        const bool isFrame = check.kind() == fb::CheckKind::Frame;
        const PieceReader::Fetch fetch = contentsFor(device, object, check);
        Excuses excuses{.replaced = isImage ? RangeSet() : replacedDescriptors(replay, id),
                        .sameDriver = sameDevice_ && !survey_.start};
        if (check.pieces() == nullptr && !isFrame) plainChecks().excuse(id, check, excuses);
        BlockComparison found(check, fetch, excuses, histories_[device.facts.id]);
        std::string remark;
        if (check.strict() && object.type == VK_OBJECT_TYPE_BUFFER && found.differing.empty())
            remark = judgeUnwritten(replay, id, excuses, found, position);
        account(object, check, found, position);

        Weight weight = verdict_.tolerance ? Weight::NotJudged : Weight::Failure;
        if (isFrame) {
            std::vector<uint8_t> unused;
            const FrameJudge::Finding finding = frames_.judge(
                position.frame + 1, check, fetch({0, check.size()}, unused), !found.differing.empty());
            remark = finding.text;
            weight = finding.withinTolerance ? Weight::CloseEnough : Weight::Failure;
        }
        if (!found.differing.empty()) {
            ++verdict_.differing;
            verdict_.digests[verdict_.checks] = found.digest;
            report(describe(id, check, found.differing, position) + (remark.empty() ? "" : "; " + remark),
                   weight);
        }
        if (verdict_.checks >= rules_.lastCheck) throw SeenEnough();
    }

    void checkLeftOut(const Position& position, const fb::LeftOut& left) override {
        const ObjectId id{left.resource()};
        ended_.insert(id);
        omit(id, left.reason(), left.size(), [&] { return subjectAt(id, UINT64_MAX, position).name; });
    }

    void lastFrameReached(const fb::LastFrame& last) override {
        if (const std::optional<FrameJudge::Finding> finding = frames_.judge(last))
            report(fmt::format("the last frame, number {}: {}", frames_.lastNumber(), finding->text),
                   finding->withinTolerance ? Weight::CloseEnough : Weight::Failure);
    }

    void passEnds() override { histories_.clear(); }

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
    enum class Weight : uint8_t { CloseEnough, NotJudged, Failure };

    /// What a user knows some bytes as.
    struct Subject {
        std::string name;
        /// Where it lies among those of the check.
        Range bytes{0, UINT64_MAX};
        ObjectId id{};
    };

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

    std::string judgeUnwritten(const DeviceReplay& replay, ObjectId id, const Excuses& excuses,
                               BlockComparison& found, const Position& position) {
        const auto [byDevice, byAnyone] = plainChecks().unwritten(replay.unknownOrigins(), id, excuses);
        found.differing = byDevice;
        doubt("the device did not write them now, and another thread may have", id, byAnyone, position);
        return "they changed while the submit ran in the capture, and nothing wrote them now";
    }

    [[nodiscard]] Subject subjectAt(ObjectId id, uint64_t offset, const Position& position) const {
        const auto memory = survey_.allocations.find(id);
        if (memory == survey_.allocations.end()) {
            const std::string name = names_.nameOf(id);
            if (!name.empty())
                return {.name = fmt::format("image {} \"{}\"", raw(id), printable(name)), .id = id};
            return {.name = survey_.resources.contains(id) ? survey_.describe(survey_.resource(id))
                                                           : survey_.describe("image", id),
                    .id = id};
        }
        const ResourceFacts* best = nullptr;
        for (const ResourceFacts* resource : memory->second.resources) {
            if (!resource->linear || resource->life.begin > position.call ||
                resource->bytes().clippedTo({offset, offset + 1}).empty())
                continue;
            if (best == nullptr || best->life.end <= position.call) best = resource;
        }
        if (best == nullptr) return {.name = survey_.describe("memory", id), .id = id};
        return {survey_.describe(*best), best->bytes(), best->id};
    }

    template <class Name>
    void omit(ObjectId id, fb::Standing reason, uint64_t size, Name name) {
        ReplayVerdict::Omission& omission = verdict_.omissions[{id, reason}];
        if (omission.what.empty()) omission.what = name();
        omission.size = std::max(omission.size, size);
    }

    void doubt(const std::string& why, ObjectId id, const RangeSet& bytes, const Position& position) {
        if (bytes.empty()) return;
        ReplayVerdict::Omission& all = verdict_.doubts[why];
        if (all.what.empty()) all.what = subjectAt(id, bytes.begin()->begin, position).name;
        all.size += bytes.valueCount();
    }

    void account(const Object& object, const fb::Check& check, const BlockComparison& found,
                 const Position& position) {
        const ObjectId id{check.resource()};
        if (check.kind() > fb::CheckKind::MAX) failDamaged("a check is of an unknown kind");
        ++verdict_.checks;
        verdict_.bytes[static_cast<size_t>(check.kind())] += found.compared;
        verdict_.frames += check.kind() == fb::CheckKind::Frame ? 1 : 0;
        if (check.kind() == fb::CheckKind::EndOfLife) {
            ended_.insert(id);
            if (found.compared != 0)
                (object.type == VK_OBJECT_TYPE_IMAGE ? verdict_.images : verdict_.buffers).insert(id);
        }
        doubt("may be undefined, since another resource has used their memory", id, found.uncertain, position);
        doubt("hold too many values that may or may not be pointers", id, found.undecided, position);
        for (const auto& [reason, bytes] : found.leftOut) {
            // The same places come again in each frame.
            const auto [known, isNew] = subjects_.try_emplace({id, bytes.begin()->begin});
            if (isNew) known->second = subjectAt(id, bytes.begin()->begin, position);
            const Subject& subject = known->second;
            omit(subject.id, reason, bytes.valueCount(), [&] { return subject.name; });
        }
    }

    [[nodiscard]] std::string describe(ObjectId id, const fb::Check& check, const RangeSet& differing,
                                       const Position& position) const {
        constexpr std::array moments{"as it was presented", "as the host could read it",
                                     "at the end of its life"};
        const Subject subject = subjectAt(id, differing.begin()->begin, position);
        const Range first = differing.begin()->clippedTo(subject.bytes).shifted(-subject.bytes.begin);
        const uint64_t rowSize =
            check.height() != 0 ? check.size() / check.height() / std::max(check.depth(), 1U) : 0;
        const std::string rows =
            rowSize != 0 ? fmt::format(" (rows {}-{})", first.begin / rowSize, (first.end - 1) / rowSize) : "";
        std::string part;
        if (check.aspect() != VK_IMAGE_ASPECT_COLOR_BIT) {
            constexpr std::array aspects{"", "its depth", "its stencil", "", "plane 0", "plane 1", "plane 2"};
            part = fmt::format(", {}", aspects.at(std::countr_zero(check.aspect())));
        }
        if (check.level() != 0 || check.layer() != 0)
            part += fmt::format(", level {} of layer {}", check.level(), check.layer());
        const uint64_t more = differing.valueCount() - first.size();
        const uint64_t frames = survey_.totals.frames;
        std::string frame = fmt::format("in frame {}, ", position.frame + 1);
        if (position.frame >= frames && check.kind() != fb::CheckKind::Frame)
            frame = frames != 0 ? "after the last frame, " : "";
        return fmt::format("the replay differs {}after submit {}: bytes {}-{}{} of {}{}, {}{}", frame,
                           position.submit, first.begin, first.end - 1, rows, subject.name, part,
                           moments[static_cast<size_t>(check.kind())],
                           more != 0 ? fmt::format(", and up to {} more", byteSize(more)) : "");
    }

    void report(const std::string& text, Weight weight) {
        constexpr size_t mostKept = 1000;
        constexpr uint64_t mostListed = 10;
        if (verdict_.differences.size() < mostKept) verdict_.differences.push_back(text);
        const bool wanted = weight == Weight::Failure || rules_.mostSaid == UINT64_MAX ||
                            (weight == Weight::NotJudged && ++listed_ <= mostListed);
        if (wanted && verdict_.failures < rules_.mostSaid) logLine(text);
        if (weight != Weight::Failure) return;
        ++verdict_.failures;
        if (rules_.stopsAtFailure) throw SeenEnough();
    }

    const Survey& survey_;
    const NamedImages& names_;
    VerifyingRules rules_;
    ReplayVerdict& verdict_;
    FrameJudge frames_{verdict_};
    std::optional<PlainChecks> plain_;
    std::map<ObjectId, AddressHistory> histories_;  // by device
    std::map<std::pair<ObjectId, uint64_t>, Subject> subjects_;
    std::set<ObjectId> ended_;
    bool sameDevice_ = true;
    uint64_t listed_ = 0;
};

}  // namespace

std::unique_ptr<Observer> verifier(const Survey& survey, const NamedImages& names, VerifyingRules rules,
                                   ReplayVerdict& verdict) {
    return std::make_unique<Verifier>(survey, names, rules, verdict);
}

}  // namespace bda::replay
