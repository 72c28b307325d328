// The edits of --reduce, and what its search must know to choose them. None needs a device. Each copy is valid
// Vulkan if its source is, as far as the state model can see.
#pragma once

#include "common/state/action_id.hpp"
#include "format/calls/call_json.hpp"
#include "format/container/trace_writer.hpp"
#include "replayer/debugging/reducing/selection.hpp"

namespace bda::debug {

/// What may be left out of a trace.
struct Outline {
    /// A draw, dispatch or transfer, the begin of a render pass, or the end of a frame.
    struct Unit {
        uint64_t call = 0;
        /// Of its last execution. Both are 0 for the end of a frame.
        ActionId action;
    };

    static Outline of(const std::string& trace);
    [[nodiscard]] Json toJson() const;
    static Outline from(const Json& json);

    /// In the order in which they first run.
    std::vector<Unit> units;
    uint64_t actions = 0;
    uint64_t submits = 0;
    uint64_t calls = 0;
    /// Whether a command buffer is submitted more than once.
    bool repeats = false;
    bool followsPointers = false;
    bool asksForAddresses = false;
    /// Whether a shader uses an array of descriptors in which an index of 0 would be invalid.
    bool lacksFirstDescriptor = false;
};

/// Whether it may have pointers that are encoded, or put together from parts. No edit can see those.
bool hidesPointers(const std::string& trace);

/// Throws a Failure if the trace cannot do without its synchronisation, and the selection asks for that.
void sweep(const std::string& trace, const Selection& selection, TraceWriter& writer);

/// Gives each submit of a command buffer a recording of its own, so that its actions can go one by one.
void unroll(const std::string& trace, TraceWriter& writer);

void dropUnusedFeatures(const std::string& trace, TraceWriter& writer);

/// Takes the bindings that no shader uses and no call writes out of the set layouts.
void dropUnusedBindings(const std::string& trace, TraceWriter& writer);

/// Some of the data of a trace: a page or more of one memory record, or of one image.
struct DataPiece {
    /// Among all such bytes of the trace, in its order.
    Range place;
    /// A guess at its size once compressed.
    uint64_t weight = 0;
    /// The allocation or image.
    uint64_t object = 0;
};

/// Those that zeroData() would change.
std::vector<DataPiece> dataOf(const std::string& trace, bool onlyTexels);
/// Pointers, descriptors and shader group handles stay, since zeroes in their place would not be valid.
void zeroData(const std::string& trace, const RangeSet& places, TraceWriter& writer);

/// In each array of sampled images, lets one image that holds only zeroes stand for all that are like it.
void mergeBlankImages(const std::string& trace, TraceWriter& writer);

}  // namespace bda::debug
