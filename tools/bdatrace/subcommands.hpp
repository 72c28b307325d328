// The subcommands of bdatrace, one file each. Each adds its options and returns what to do with them.
#pragma once

#include "tools/command_line.hpp"

namespace bda {

CommandLine::Action declareInfo(CommandLine& line);
CommandLine::Action declareDump(CommandLine& line);
CommandLine::Action declareActions(CommandLine& line);
CommandLine::Action declareAddresses(CommandLine& line);
CommandLine::Action declareCheck(CommandLine& line);
CommandLine::Action declareCompare(CommandLine& line);
CommandLine::Action declareCut(CommandLine& line);
CommandLine::Action declareExport(CommandLine& line);
CommandLine::Action declareExtract(CommandLine& line);
CommandLine::Action declareRecompress(CommandLine& line);

}  // namespace bda
