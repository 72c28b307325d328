// Finds the images that a range writes wholly before anything can read them. A snapshot needs no texels of
// those.
#pragma once

#include <set>

#include "common/checks/effects.hpp"
#include "format/calls/call_decoder.hpp"

namespace bda::snapshot {

class ReplacedImages {
public:
    void take(const DecodedCall& call);
    void rangeBegins();
    /// Something that no call shows reads it now.
    void read(ObjectId image) { open_.erase(image); }
    [[nodiscard]] bool has(ObjectId image) const {
        return replaced_.contains(image) && (queues_.size() < 2 || !awaitsTimelines_);
    }

private:
    using Step = std::function<void()>;

    /// Settles the fate of each image that the call names.
    Step stepOf(const DecodedCall& call);
    void judge(ObjectId image);

    Contents contents_;
    std::map<ObjectId, std::vector<Step>> recordings_;
    /// Those whose old texels have been neither read nor replaced.
    std::set<ObjectId> open_;
    std::set<ObjectId> replaced_;
    bool inRange_ = false;
    bool shadersRan_ = false;
    /// With both, work may run in another order than that of its submits.
    std::set<ObjectId> queues_;
    bool awaitsTimelines_ = false;
};

}  // namespace bda::snapshot
