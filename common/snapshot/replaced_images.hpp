// Finds the images that a range writes wholly before anything can read them. A snapshot needs no texels of
// those.
#pragma once

#include <set>

#include "common/checks/contents.hpp"
#include "common/state/walk.hpp"

namespace bda::snapshot {

class ReplacedImages {
public:
    void create(const args::vkCreateImage& a);
    void take(const state::Executed& executed);
    void rangeBegins();
    /// Something that no call shows reads it now.
    void read(ObjectId image) { open_.erase(image); }
    [[nodiscard]] bool has(ObjectId image) const { return replaced_.contains(image); }

private:
    void judge(ObjectId image);

    Contents contents_;
    /// Those whose old texels have been neither read nor replaced.
    std::set<ObjectId> open_;
    std::set<ObjectId> replaced_;
    bool inRange_ = false;
    /// A shader may have read any image that descriptors can name. One of a render pass counts once that has
    /// ended, since it cannot have read the targets of that pass's resolves.
    bool shadersRan_ = false;
    bool shadersRanInPass_ = false;
};

}  // namespace bda::snapshot
