// Compares the limits and buffer formats of a GPU with what a trace uses.
#pragma once

#include "replayer/analysis/needs/uses.hpp"
#include "replayer/playback/device/instance.hpp"

namespace bda::replay {

/// Each result is a phrase that completes "needs ...".
std::vector<std::string> exceededLimits(const Uses& uses, const Gpu& gpu);

}  // namespace bda::replay
