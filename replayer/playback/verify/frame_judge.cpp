#include "replayer/playback/verify/frame_judge.hpp"

#include "common/base/text.hpp"
#include "common/checks/checks.hpp"
#include "common/readback/texels.hpp"

namespace bda::replay {
namespace {

Picture pictureLike(const Picture& replayed, const fb::Picture& stored) {
    if (stored.width() != replayed.width || stored.height() != replayed.height ||
        stored.rgb()->size() != replayed.rgb.size() || replayed.rgb.empty())
        failDamaged("a picture does not fit its frame");
    return {replayed.width, replayed.height, {stored.rgb()->begin(), stored.rgb()->end()}};
}

}  // namespace

FrameJudge::Finding FrameJudge::judge(uint64_t frame, const fb::Check& check, Bytes texels, bool differs) {
    number_ = frame;
    whole_ = {};
    const auto format = static_cast<VkFormat>(check.format());
    if (check.picture() == nullptr || !makesPictures(format)) return {};
    whole_ = toPicture(format, {check.width(), check.height()}, texels);
    ReplayVerdict::Pictures small{frame, differs, {}, shrunk(whole_, smallPictureSide)};
    small.expected = pictureLike(small.replayed, *check.picture());
    const int distance = distanceBetween(small.expected, small.replayed).largest;
    ++verdict_.picturesJudged;
    verdict_.largestDistance = std::max(verdict_.largestDistance, distance);
    const Finding finding{"its small picture " + describeDistance(small.expected, small.replayed),
                          distance <= verdict_.tolerance.value_or(-1)};
    small.differs = differs && !finding.withinTolerance;
    keep(std::move(small));
    return finding;
}

void FrameJudge::keep(ReplayVerdict::Pictures pictures) {
    constexpr size_t mostDiffering = 4;
    constexpr size_t longestStrip = 120;
    if (pictures.differs && verdict_.firstDiffering.size() < mostDiffering)
        verdict_.firstDiffering.push_back(pictures);
    if ((verdict_.picturesJudged - 1) % step_ != 0) return;
    std::vector<ReplayVerdict::Pictures>& strip = verdict_.strip;
    strip.push_back(std::move(pictures));
    if (strip.size() <= longestStrip) return;
    for (size_t i = 1; 2 * i < strip.size(); ++i) strip[i] = std::move(strip[2 * i]);
    strip.resize((strip.size() + 1) / 2);
    step_ *= 2;
}

std::optional<FrameJudge::Finding> FrameJudge::judge(const fb::LastFrame& last) {
    const ReplayVerdict::Pictures& both = verdict_.lastFrame.emplace(
        ReplayVerdict::Pictures{number_, false, pictureLike(whole_, *last.picture()), whole_});
    if (both.expected == both.replayed) return {};
    // A thin line fills no 3x3 patch, so the number of isolated differing pixels is limited too.
    constexpr double mostLonePercent = 2;
    const int distance = distanceInPatches(both.expected, both.replayed);
    const PictureDistance lone =
        distanceBetween(both.expected, both.replayed, std::max(distance, verdict_.tolerance.value_or(0)));
    const double percent = 100.0 * static_cast<double>(lone.pixels) / whole_.width / whole_.height;
    // If no patch differs, report the isolated pixels, including those within the tolerance.
    const PictureDistance named = distance != 0 ? lone : distanceBetween(both.expected, both.replayed);
    const std::string pixels =
        fmt::format("{} ({:.2g}% of all, by up to {})", counted(named.pixels, "lone pixel"),
                    100.0 * static_cast<double>(named.pixels) / whole_.width / whole_.height, named.largest);
    verdict_.lastFrameDistance = distance != 0 ? fmt::format("by {}", distance) : "only in " + pixels;
    if (distance != 0 && lone.pixels != 0) verdict_.lastFrameDistance += " beside " + pixels;
    return Finding{"its whole picture differs " + verdict_.lastFrameDistance,
                   distance <= verdict_.tolerance.value_or(-1) && percent <= mostLonePercent};
}

}  // namespace bda::replay
