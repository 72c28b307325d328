#include "replayer/playback/verify/verdict.hpp"

#include <fmt/ranges.h>

#include <numeric>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "format/container/container.hpp"
#include "replayer/analysis/actions/action_description.hpp"

namespace bda::replay {
namespace {

const char* reasonFor(fb::Standing standing) {
    switch (standing) {
        case ReplayVerdict::stillAlive: return "still alive at the end";
        case fb::Standing::QueryResults: return "timestamps or other query results";
        case fb::Standing::Structures: return "acceleration structures";
        case fb::Standing::Scratch: return "scratch memory of builds";
        case fb::Standing::Descriptors: return "descriptors";
        case fb::Standing::Discarded: return "discarded by its render pass";
        case fb::Standing::Overwritten: return "overwritten through an alias";
        case fb::Standing::Unreadable: return "of a kind that cannot be read";
        case fb::Standing::Sparse: return "sparse";
        case fb::Standing::Busy: return "work was still running";
        case fb::Standing::NotCleared: return "its memory could not be cleared";
        case fb::Standing::Unchanged: return "unchanged in the capture, and so checked only now and then";
        default: return "the driver's own";
    }
}

std::string listed(std::vector<std::string> parts) {
    if (parts.size() < 2) return parts.empty() ? "" : parts[0];
    const std::string last = std::move(parts.back());
    parts.pop_back();
    return fmt::format("{} and {}", fmt::join(parts, ", "), last);
}

std::string whatWasCompared(const ReplayVerdict& verdict) {
    std::vector<std::string> ended;
    if (!verdict.buffers.empty()) ended.push_back(counted(verdict.buffers.size(), "buffer"));
    if (!verdict.images.empty()) ended.push_back(counted(verdict.images.size(), "image"));
    std::vector<std::string> parts;
    if (verdict.frames != 0) parts.push_back(counted(verdict.frames, "frame"));
    if (const uint64_t read = verdict.bytes[static_cast<size_t>(fb::CheckKind::AfterWork)]; read != 0)
        parts.push_back(byteSize(read) + " that the host could read");
    if (!ended.empty()) parts.push_back("the final contents of " + listed(ended));
    const uint64_t total = std::accumulate(verdict.bytes.begin(), verdict.bytes.end(), uint64_t{0});
    return fmt::format("{}{}{}", byteSize(total), parts.empty() ? "" : ": ", listed(parts));
}

std::string headline(const ReplayVerdict& verdict) {
    const std::string compared = whatWasCompared(verdict);
    const std::string checks = counted(verdict.checks, "check");
    if (!verdict.passes())
        return fmt::format("different: {} of {}, over {}", verdict.differing, checks, compared);
    if (verdict.differing == 0 && verdict.unsupportedPatterns.empty())
        return fmt::format("verified: {} agree, over {}", checks, compared);
    if (verdict.differing == 0) return fmt::format("in part: {} agree, over {}", checks, compared);
    const std::string last =
        verdict.lastFrameDistance.empty() ? "" : ", and the whole last frame " + verdict.lastFrameDistance;
    return fmt::format(
        "only pictures were judged, and are within {}: the small pictures of {} differ by at most {}{}; "
        "{} of {} differ, over {}",
        verdict.tolerance.value_or(0), counted(verdict.picturesJudged, "frame"), verdict.largestDistance, last,
        verdict.differing, checks, compared);
}

std::string whatWasLeftOut(const ReplayVerdict& verdict) {
    constexpr size_t mostNamed = 3;
    std::vector<std::pair<fb::Standing, const ReplayVerdict::Omission*>> all;
    for (const auto& [key, omission] : verdict.omissions) all.emplace_back(key.second, &omission);
    std::ranges::stable_sort(all, std::greater(), [](const auto& one) { return one.second->size; });
    std::vector<std::string> parts;
    uint64_t rest = 0;
    for (const auto& [reason, omission] : all) {
        if (parts.size() < mostNamed) {
            parts.push_back(
                fmt::format("{} of {} ({})", byteSize(omission->size), omission->what, reasonFor(reason)));
        } else {
            rest += omission->size;
        }
    }
    if (all.size() > mostNamed)
        parts.push_back(fmt::format("{} of {} more", byteSize(rest), all.size() - mostNamed));
    return "left out: " + listed(parts);
}

}  // namespace

void ReplayVerdict::report(const Difference& difference, uint64_t mostSaid) {
    using Weight = Difference::Weight;
    constexpr size_t mostKept = 1000;
    constexpr uint64_t mostListed = 10;
    std::string text = difference.remark;
    if (!difference.blocks.empty()) {
        RangeSet all;
        uint64_t digest = 0;
        for (const DifferingBlock& block : difference.blocks) {
            all.add(block.bytes);
            digest = hashOf(bytesOf(std::array{digest, block.bytes.begin, block.digest}));
        }
        ++differing;
        digests[difference.check] = digest;
        if (difference.weight == Weight::Failure && !firstFailure)
            firstFailure.emplace(difference.location, *all.begin());
        text = difference.location.describe(all) + (text.empty() ? "" : "; " + text);
    }
    if (differences.size() < mostKept) differences.push_back(text);
    const bool wanted = difference.weight == Weight::Failure || mostSaid == UINT64_MAX ||
                        (difference.weight == Weight::NotJudged && ++unjudged <= mostListed);
    if (wanted && failures < mostSaid) logLine(text);
    if (difference.weight == Weight::Failure) ++failures;
}

void ReplayVerdict::unsupportedPattern(const std::string& why, const CheckLocation& location,
                                       const RangeSet& ranges) {
    if (ranges.empty()) return;
    Omission& all = unsupportedPatterns[why];
    if (all.what.empty()) all.what = location.subjectAt(ranges.begin()->begin).name;
    all.size += ranges.valueCount();
}

std::vector<std::string> ReplayVerdict::lines() const {
    std::vector<std::string> all{headline(*this)};
    if (!lastWriter.is_null())
        all.push_back("the last action that may have written the first difference is " +
                      actionLine(lastWriter));
    if (!secondOpinion.empty()) all.push_back(secondOpinion);
    for (const auto& [why, omission] : unsupportedPatterns)
        all.push_back(fmt::format("not verified: {} differ, first in {}, but {}",
                                  counted(omission.size, "byte"), omission.what, why));
    if (!omissions.empty()) all.push_back(whatWasLeftOut(*this));
    return all;
}

Json ReplayVerdict::toJson() const {
    Json leftOut = Json::array();
    for (const auto& [key, omission] : omissions)
        leftOut.push_back(
            {{"what", omission.what}, {"bytes", omission.size}, {"reason", reasonFor(key.second)}});
    const char* word = unsupportedPatterns.empty() ? "verified" : "verified in part";
    if (differing != 0) word = "pictures agree";
    if (!passes()) word = "different";
    return {{"verdict", word},
            {"differences", differences},
            {"verification",
             {{"text", lines()},
              {"checks", checks},
              {"differing", differing},
              {"bytes", std::accumulate(bytes.begin(), bytes.end(), uint64_t{0})},
              {"left_out", leftOut},
              {"last_writer", lastWriter}}}};
}

std::string describeDistance(const Picture& expected, const Picture& replayed) {
    const PictureDistance distance = distanceBetween(expected, replayed);
    if (distance.pixels == 0) return "shows no difference";
    const double share = 100.0 * static_cast<double>(distance.pixels) / expected.width / expected.height;
    return fmt::format("differs by up to {} of 255, in {:.{}f}% of its pixels", distance.largest, share,
                       share < 1 ? 3 : 0);
}

}  // namespace bda::replay
