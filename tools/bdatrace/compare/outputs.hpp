// The forms in which bdatrace compare gives its results.
#pragma once

#include <span>

#include "replayer/analysis/reports/comparison.hpp"

namespace bda {

struct ComparedPair {
    std::string name;
    replay::Report before;
    replay::Report after;
    replay::Comparison comparison;
};

std::string comparisonText(const ComparedPair& pair);
std::string comparisonJson(std::span<const ComparedPair> pairs, double threshold);
std::string comparisonJunit(std::span<const ComparedPair> pairs);
/// One page that needs no other file and no script.
std::string comparisonHtml(std::span<const ComparedPair> pairs, double threshold);

/// Such as "+15.2% (+12.0% to +18.1%)".
std::string shiftText(const replay::Shift& shift);

}  // namespace bda
