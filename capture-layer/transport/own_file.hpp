// The trace file of a layer that writes it from inside the program.
#pragma once

#include "capture-layer/transport/sink.hpp"

namespace bda::capture {

/// Nothing tells an earlier run's file from a sibling process's, so this takes the first free number. Throws a
/// Failure.
std::unique_ptr<Sink> sinkToOwnFile(const FileDescriptor& ring, const std::string& output, int level);

}  // namespace bda::capture
