// Finds the descendants of bdacap that have loaded Vulkan and cannot load the layer, and tells the user why.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <set>
#include <vector>

namespace bda {

class MissedProcesses {
public:
    /// Names each process once. Returns at once if it has just looked.
    void look(const std::vector<pid_t>& recorded);
    [[nodiscard]] bool any() const { return !named_.empty(); }

private:
    std::set<pid_t> named_;
    std::chrono::steady_clock::time_point lastLook_;
};

}  // namespace bda
