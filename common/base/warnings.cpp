#include "common/base/warnings.hpp"

#include <algorithm>

#include "common/base/log.hpp"

namespace bda {
namespace {

struct Warnings {
    std::vector<std::string> all;
    std::function<void(const std::vector<std::string>&)> listener;
};

Warnings& warnings() {
    static Warnings only;
    return only;
}

}  // namespace

void addWarning(const std::string& text) {
    auto& [all, listener] = warnings();
    if (std::ranges::find(all, text) != all.end()) return;
    note("warning: {}", text);
    all.push_back(text);
    if (listener) listener(all);
}

void listenToWarnings(std::function<void(const std::vector<std::string>&)> listener) {
    warnings().listener = std::move(listener);
}

}  // namespace bda
