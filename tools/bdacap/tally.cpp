#include "tools/bdacap/tally.hpp"

#include "common/base/text.hpp"

namespace bda {
namespace {

bool isOpenEnded(Range range) {
    return range.end == UINT64_MAX;
}

class Judge {
public:
    Judge(const Tally& tally, const capture::Settings& asked) : tally_(tally), asked_(asked) {}

    Reckoning run(const std::string& program) {
        for (const auto& [number, file] : tally_.files) judgeFile(file);
        if (asked_.trigger && tally_.triggered == 0 && tally_.files.empty()) {
            return {{fmt::format("{} was not written: {}", asked_.output, capture::whyNeverBegun(asked_, 0))}};
        }
        if (tally_.files.empty()) {
            explainAbsence(program);
        } else {
            judgeRanges();
            judgeProcesses();
        }
        return verdict_;
    }

private:
    template <class... Values>
    void fault(fmt::format_string<Values...> format, Values&&... values) {
        verdict_.lines.push_back(fmt::format(format, std::forward<Values>(values)...));
        verdict_.fulfilled = false;
    }

    /// The requested range that a file was started for.
    [[nodiscard]] Range rangeOf(const RecordedFile& file) const {
        Range found;
        for (const Range& range : ranges_) found = range.begin <= file.first ? range : found;
        return found;
    }

    /// What the file lacks, in words; empty if it is complete.
    [[nodiscard]] std::string lackOf(const RecordedFile& file) const {
        if (!file.complete) return "it ends where recording stopped";
        if (!asked_.startsLater()) return {};
        if (asked_.trigger) return file.holdsFirst ? "" : "the program ended before its first frame or submit";
        const Range range = rangeOf(file);
        if (file.first != range.begin)
            return fmt::format("it begins at {} {}, and not at {}", unit_, file.first, range.begin);
        if (file.beganInFrame) return fmt::format("it begins in the middle of frame {}", file.first);
        if (file.rangeEnded || (isOpenEnded(range) && file.holdsFirst)) return {};
        return fmt::format("the program ended before {} {}", unit_,
                           isOpenEnded(range) ? range.begin : range.end - 1);
    }

    void judgeFile(const RecordedFile& file) {
        if (file.path.empty()) {
            return fault("{} was not written: {}", file.name,
                         file.complete ? "the program ended before its range had begun"
                                       : "recording stopped before there was anything to replay");
        }
        if (const std::string lack = lackOf(file); !lack.empty()) {
            fault("{} is incomplete: {}", file.path, lack);
        } else {
            verdict_.lines.push_back(fmt::format("wrote {} ({})", file.path, byteSize(file.size)));
            ++wholeFilesOf_[file.process];
        }
        if (file.path != file.name) fault("{} is still the earlier file", file.name);
    }

    void explainAbsence(const std::string& program) {
        std::string reason =
            program + " created no Vulkan device, or none that could load the layer and reach bdacap";
        if (!tally_.lost.empty()) {
            reason = fmt::format("recording failed in process {}", *tally_.lost.begin());
        } else if (tally_.counted && (ranges_.empty() || *tally_.counted < ranges_.hull().begin)) {
            reason = capture::whyNeverBegun(asked_, *tally_.counted);
        } else if (tally_.counted) {
            reason = "no range could begin";
        } else if (tally_.missed) {
            return fault("{} was not written, since the layer was not loaded", asked_.output);
        }
        fault("{} was not written: {}", asked_.output, reason);
    }

    /// It is enough that one process comes to a range: a launcher may have a device too.
    void judgeRanges() {
        if (tally_.files.size() < tally_.triggered) {
            fault("triggers asked for {}, but only {} began", counted(tally_.triggered, "recording"),
                  tally_.files.size());
        }
        for (const Range& range : ranges_) {
            if (std::ranges::any_of(tally_.files,
                                    [&](const auto& one) { return rangeOf(one.second) == range; }))
                continue;
            const bool endedBefore = tally_.lost.empty() && tally_.counted && *tally_.counted < range.begin;
            fault("the range from {} {} was not recorded{}", unit_, range.begin,
                  endedBefore ? ": " + capture::whyNeverBegun(asked_, *tally_.counted) : "");
        }
    }

    void judgeProcesses() {
        const size_t wanted = asked_.trigger ? tally_.triggered : ranges_.rangeCount();
        for (const pid_t process : tally_.lost) {
            // After its last range, nothing more was asked of it.
            if (!asked_.startsLater() || wholeFilesOf_[process] < wanted)
                fault("recording failed in process {}", process);
        }
        if (tally_.missed) fault("a process was not recorded, since the layer was not loaded");
    }

    const Tally& tally_;
    const capture::Settings& asked_;
    const RangeSet& ranges_ = asked_.frames.empty() ? asked_.submits : asked_.frames;
    const char* unit_ = asked_.frames.empty() ? "submit" : "frame";
    std::map<pid_t, size_t> wholeFilesOf_;
    Reckoning verdict_;
};

}  // namespace

Reckoning judge(const Tally& tally, const capture::Settings& asked, const std::string& program) {
    return Judge(tally, asked).run(program);
}

}  // namespace bda
