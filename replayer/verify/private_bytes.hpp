// The bytes of a trace's buffers that only the driver understands, or that differ from run to run by their
// nature.
#pragma once

#include "replayer/survey/survey.hpp"

namespace bda::replay {

/// By allocation: acceleration structures and their scratch memory, descriptors, query results, the bytes of
/// optimal images, and whatever is copied from those. Each counts for the whole life of its allocation.
std::map<ObjectId, RangeSet> findPrivateBytes(const Survey& survey);

}  // namespace bda::replay
