// Compares what was recorded with what was asked for, which decides bdacap's last lines and its exit status.
#pragma once

#include <sys/types.h>

#include <map>
#include <optional>
#include <set>

#include "capture-layer/process/settings.hpp"

namespace bda {

/// What became of one recording.
struct RecordedFile {
    /// 0 if it is not known.
    pid_t process = 0;
    /// The file's intended name and its actual path. The path is empty if it held nothing and was removed.
    std::string name;
    std::string path;
    uint64_t size = 0;
    /// Whether recording went on until the range or the process ended.
    bool complete = false;

    // Of a range.
    /// The number of its first frame or submit, and whether some of that frame's submits came before it.
    uint64_t first = 0;
    bool beganInFrame = false;
    bool holdsFirst = false;
    bool rangeEnded = false;
};

struct Tally {
    /// By file number.
    std::map<unsigned, RecordedFile> files;
    /// The processes in which the layer gave up, or whose file could not be made.
    std::set<pid_t> lost;
    /// Whether a process could not load the layer.
    bool missed = false;
    /// The most frames or submits of a process that has waited for a range or a trigger.
    std::optional<uint64_t> counted;
    /// The recordings that triggers have asked for.
    uint32_t triggered = 0;
};

struct Reckoning {
    /// Each file, and each thing that is missing.
    std::vector<std::string> lines;
    /// Whether all that was asked for is recorded, under the names that it should have.
    bool fulfilled = true;
};

Reckoning judge(const Tally& tally, const capture::Settings& asked, const std::string& program);

}  // namespace bda
