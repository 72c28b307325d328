// What a user can ask of a replay.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "common/base/picture.hpp"
#include "common/base/range_set.hpp"
#include "common/state/action_id.hpp"
#include "format/schema/ids.hpp"

namespace bda::replay {

enum class StrategyKind : uint8_t { Auto, Opaque, Pin, Patch, Translate };

constexpr const char* nameOf(StrategyKind kind) {
    return std::array{"auto", "opaque", "pin", "patch", "translate"}[static_cast<size_t>(kind)];
}

struct Options {
    std::string trace;
    StrategyKind addresses = StrategyKind::Auto;
    std::string gpu;  // a number from --list-gpus, or part of a name
    bool verify = false;
    bool keepGoing = false;
    std::optional<int> tolerance;
    /// Only the checks that --trim has taken, for its proof.
    bool onlyReplayedChecks = false;
    std::string html;
    bool validate = false;
    bool sync = false;
    bool window = false;
    bool present = false;
    /// Shows a picture in a window that another process owns.
    std::function<void(const Picture&)> showPicture;
    bool dumpBuffers = false;
    bool dumpImages = false;
    double timeout = 0;  // in seconds, for each call and for the search for pointers; 0 for none
    /// The file that keeps what the trace's rehearsals have found; empty for none.
    std::string memo;
    /// How an earlier process crashed or hung in the rehearsal; empty if none did.
    std::string failedRehearsal;
    ActionId until;  // the last action that is played; 0 for all
    /// The trace is played in steps, between which contents are read and written.
    bool inSteps = false;
    /// Whether the files of --inspect are written.
    bool inspects = false;
    RangeSet screenshots;
    std::string out = ".";
    std::string shaderFolder;
    bool bench = false;
    uint64_t runs = 10;
    bool passes = false;
    /// For one side of --against: returns when the next run may start.
    std::function<void()> awaitTurn;
    RangeSet range{{1, UINT64_MAX}};  // of frames, or of submits if there are none
    /// Whether the range of --trim or --loop counts submits in any case.
    bool bySubmits = false;
    std::string trim;
    bool touched = false;
    /// Whether a trim plays the range, takes checks of it, and plays the cut against those.
    bool proves = true;
    /// If it is given, `translate` notes there which bytes of each buffer the pointers reach.
    std::map<ObjectId, RangeSet>* touchedBytes = nullptr;
    uint64_t loop = 0;
    std::string report;
    std::string timeline;

    /// The last submit to play, or 0 for all. A trace that has been cut or split is played to its end.
    [[nodiscard]] uint64_t lastSubmit() const { return until.action == 0 && !inSteps ? until.submit : 0; }
};

}  // namespace bda::replay
