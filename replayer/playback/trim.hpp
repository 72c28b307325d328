// Writing a trace that starts at the range of the options: for --trim, and for a --loop over a range.
#pragma once

#include "format/container/trace_writer.hpp"
#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

/// `folder` has room for the snapshot before it is pruned.
ExitCode trim(Options options, const std::string& folder, const TraceWriter::Output& output,
              const Account& account);
ExitCode trimToFile(const Options& options, const Account& account);

}  // namespace bda::replay
