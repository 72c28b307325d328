// What --diff has found, and how that is put into words, JSON and a page.
#pragma once

#include "replayer/debugging/diff/part_comparison.hpp"

namespace bda::debug {

/// One output of one action that differs, or a crash.
struct Finding {
    /// From describeAction(). Null for a crash outside the actions.
    Json action;
    /// The first of the actions that could only run together with this one, if there are any.
    std::string togetherWith;
    /// The resource, from Stop::describe(). Null for a crash.
    Json resource;
    ResourcePart part;
    PartDifference difference;
    /// The other resources of the action that differ.
    Json others = Json::array();
    /// The base's and the new one, if it is an image and among the worst.
    std::vector<Picture> pictures;
    /// For output that varies from run to run, and for a crash: "base" or "new". Empty if that is not known.
    std::string side;
    /// The `crash` of that side's --json.
    Json crash;

    [[nodiscard]] Json toJson() const;
    /// The first says which action it is.
    [[nodiscard]] std::vector<std::string> lines() const;
};

struct Findings {
    /// Keeps only the worst, and pictures of fewer.
    void addDiffering(Finding finding);
    /// Those of one action. The worst stands for all.
    void addDiffering(std::vector<Finding> findings);
    void addVarying(Finding finding);

    /// The verdict first.
    [[nodiscard]] std::vector<std::string> lines() const;
    /// The members of --json.
    [[nodiscard]] Json toJson() const;
    /// One that needs no other file.
    [[nodiscard]] std::string page(const std::string& trace) const;

    std::optional<Finding> first;
    /// With --keep-going: the worst first.
    std::vector<Finding> ranked;
    std::vector<Finding> varying;
    /// These count actions.
    uint64_t compared = 0;
    uint64_t rounded = 0;
    uint64_t differing = 0;
    uint64_t varied = 0;
    bool keepsGoing = false;
    /// The images that cannot be read back.
    Json unreadable = Json::array();
    /// For the base and the new side: `device`, `driver`, `strategy` and `warnings`.
    std::array<Json, 2> sides;
};

}  // namespace bda::debug
