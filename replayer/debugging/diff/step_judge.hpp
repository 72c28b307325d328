// Judges one step of all sides, and then gives each the base's output. So each action has the same inputs on
// all sides, and rounding cannot add up.
#pragma once

#include "replayer/debugging/diff/channel.hpp"
#include "replayer/debugging/diff/findings.hpp"

namespace bda::debug {

inline constexpr std::array sideNames{"base", "new"};

class StepJudge {
public:
    /// The sides have all sent Stepped. They are the base and the new one, and may be followed by a second run
    /// of each, which tells what varies. One of those may be null.
    explicit StepJudge(std::span<Channel* const> sides);

    /// Adds the outputs that differ, and those that vary. Without tolerances it only prepares shareOutputs().
    /// False if a side has gone meanwhile.
    bool judge(std::optional<Tolerances> tolerances, std::vector<Finding>& differing,
               std::vector<Finding>& varying);
    /// Marks what each side must write when it gets Next. Call it after judge().
    void shareOutputs();

    /// Whether some output is within the tolerance, and not equal.
    bool hasRounded = false;

private:
    struct Side {
        Channel* channel;
        /// Those that all sides have, and their places in its own list.
        std::vector<SharedPart> parts;
        std::vector<size_t> numbers;
        MovedAddresses addresses;
    };

    static SideBytes contentsOf(const Side& side, size_t part);
    static bool isEqual(const Side& one, const Side& other, size_t part);
    static void mark(Side& side, size_t part, bool isMarked);
    bool explain();
    [[nodiscard]] PartDifference compare(size_t one, size_t other, size_t part, Tolerances tolerances) const;

    std::vector<Side> sides_;
    /// The parts that are not equal on all sides.
    std::vector<size_t> unequal_;
    Json explanation_;
};

}  // namespace bda::debug
