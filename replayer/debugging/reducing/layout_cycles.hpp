// Finds the layout transitions that nothing depends on: those that lead an image back to the layouts that it
// had, with no use in between.
#pragma once

#include <set>

#include "common/state/device_state.hpp"
#include "format/container/container.hpp"

namespace bda::debug {

class LayoutCycles {
public:
    /// A hash of the layouts of all its subresources.
    static uint64_t layoutsOf(const state::DeviceState& device, ObjectId image) {
        uint64_t hash = 0;
        if (const auto* known = state::lookUp(device.images, image); known != nullptr && known->parts)
            known->parts->forEach(state::allSubresources, [&](const auto& part, const auto&) {
                hash = hashOf(bytesOf(std::array{hash, uint64_t{part.layout}}));
            });
        return hash;
    }

    /// `layouts` are those before the call.
    void change(ObjectId image, uint64_t layouts, uint64_t call) {
        std::vector<Change>& changes = open_[image];
        if (!changes.empty() && changes.back().call == call) return;
        closeCycle(image, layouts);
        changes.push_back({layouts, call});
    }
    [[nodiscard]] bool hasChanged(ObjectId image) const { return open_.contains(image); }
    void use(ObjectId image, uint64_t layouts) {
        closeCycle(image, layouts);
        open_.erase(image);
    }
    /// No use follows.
    void end() {
        for (const auto& [image, changes] : std::exchange(open_, {})) {
            for (const Change& one : changes) needless.emplace(one.call, image);
        }
    }

    /// Each is a call and an image.
    std::set<std::pair<uint64_t, ObjectId>> needless;

private:
    struct Change {
        uint64_t layouts;
        uint64_t call;
    };

    void closeCycle(ObjectId image, uint64_t layouts) {
        std::vector<Change>& changes = open_[image];
        const auto first = std::ranges::find(changes, layouts, &Change::layouts);
        for (auto one = first; one != changes.end(); ++one) needless.emplace(one->call, image);
        changes.erase(first, changes.end());
    }

    std::unordered_map<ObjectId, std::vector<Change>> open_;
};

}  // namespace bda::debug
