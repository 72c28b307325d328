// The outputs of a comparison: text, JSON, JUnit and HTML.
#pragma once

#include <span>

#include "common/base/error.hpp"
#include "replayer/analysis/reports/comparison.hpp"

namespace bda::replay {

struct ComparedPair {
    std::string name;
    Report before;
    Report after;
    Comparison comparison;
};

struct ComparisonWishes {
    double threshold = 5;
    std::string junit;
    std::string html;
    bool json = false;
};

/// Prints the results and writes the files. CheckFailed stands for a regression.
ExitCode deliver(std::span<const ComparedPair> pairs, const ComparisonWishes& wishes);

/// One page that needs no other file and no script.
std::string comparisonHtml(std::span<const ComparedPair> pairs, double threshold);

/// The names of the pass's first few pipelines; empty if the pass's own name lists them all.
std::string pipelinesText(const PassName& pass);

/// Such as "+15.2% (+12.0% to +18.1%)".
std::string shiftText(const Shift& shift);

}  // namespace bda::replay
