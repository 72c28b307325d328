// What --verify has found, and how that is put into words.
#pragma once

#include <map>
#include <optional>
#include <set>

#include "common/base/picture_measures.hpp"
#include "format/calls/call_json.hpp"
#include "format/schema/ids.hpp"
#include "generated/trace_generated.h"
#include "replayer/playback/verify/difference.hpp"

namespace bda::replay {

struct ReplayVerdict {
    struct Pictures {
        uint64_t frame = 0;
        bool differs = false;
        Picture expected;
        Picture replayed;
    };
    struct Omission {
        std::string what;
        uint64_t size = 0;
    };
    /// The reason for an omission that is not the capture's: the trace, or the played part of it, ended first.
    static constexpr auto stillAlive = fb::Standing::Exact;

    /// Counts a difference, and prints it unless `mostSaid` failures have been printed.
    void report(const Difference& difference, uint64_t mostSaid);
    void unsupportedPattern(const std::string& why, const CheckLocation& location, const RangeSet& ranges);

    /// Whether the exit code is 0.
    [[nodiscard]] bool passes() const { return failures == 0; }
    /// The verdict first, and then what was left out.
    [[nodiscard]] std::vector<std::string> lines() const;
    /// The verdict's members of the --json object.
    [[nodiscard]] Json toJson() const;

    std::optional<int> tolerance;
    uint64_t checks = 0;
    /// The checks that differ, and those among them that are not within the tolerance.
    uint64_t differing = 0;
    uint64_t failures = 0;
    /// How many differences the tolerance does not apply to.
    uint64_t unjudged = 0;
    /// Yet to be reported: the first difference with a suspect block, and all later ones.
    std::vector<Difference> held;
    /// The first reported differences, each as a sentence.
    std::vector<std::string> differences;
    /// By the number of each check that differs, a hash of what the replay had.
    std::map<uint64_t, uint64_t> digests;
    /// Where the first failure begins, and the last action that may have written there.
    std::optional<std::pair<CheckLocation, Range>> firstFailure;
    Json lastWriter;
    /// Whether a second replay reproduces the differences, in words.
    std::string secondOpinion;

    // What was compared.
    uint64_t frames = 0;
    uint64_t picturesJudged = 0;
    int largestDistance = 0;
    /// In words; empty if it does not differ.
    std::string lastFrameDistance;
    std::array<uint64_t, 3> bytes{};  // by fb::CheckKind
    std::set<ObjectId> buffers;
    std::set<ObjectId> images;

    // What was not compared.
    std::map<std::pair<ObjectId, fb::Standing>, Omission> omissions;
    /// Differences that need not be faults, by the reason.
    std::map<std::string, Omission> unsupportedPatterns;

    // For the page of --html.
    std::string capturedOn;
    std::string replayedOn;
    /// Small pictures of frames at even steps, and of the first that differ.
    std::vector<Pictures> strip;
    std::vector<Pictures> firstDiffering;
    std::optional<Pictures> lastFrame;
};

/// Such as: differs by up to 7 of 255, in 12% of its pixels.
std::string describeDistance(const Picture& expected, const Picture& replayed);

/// One page that needs no other file.
std::string pageOf(const ReplayVerdict& verdict, const std::string& trace);

}  // namespace bda::replay
