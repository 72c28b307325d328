// Follows one queue through its render passes, and gives the accesses of its commands in terms of buffers and
// images.
#pragma once

#include "common/state/catalog.hpp"

namespace bda::state {

using Accesses = std::vector<Access>;

class Resolver {
public:
    /// Without its queue family, each transfer of ownership stays a Release.
    explicit Resolver(const Catalog& catalog, uint32_t family = VK_QUEUE_FAMILY_IGNORED)
        : catalog_(&catalog), family_(family) {}

    // Each appends to `out`.
    void resolve(Access access, Accesses& out) const;
    void beginPass(Pass pass, Accesses& out);
    void nextSubpass() { ++subpass_; }
    [[nodiscard]] size_t subpass() const { return subpass_; }
    void endPass(Accesses& out);

    /// Null outside one.
    [[nodiscard]] const Pass* pass() const { return pass_ ? &*pass_ : nullptr; }

private:
    /// Its range is empty if the view is not known.
    [[nodiscard]] Subresources wholeOf(const Attachment& attachment) const;
    /// The layout changes in all of an attachment, and the texels only in the layers that the pass covers.
    void addCovered(const Pass& pass, const Attachment& attachment, Access::Kind kind, Use use,
                    Accesses& out) const;
    void addResults(const BufferRange& range, QueryResults results, Accesses& out) const;

    const Catalog* catalog_;
    uint32_t family_;
    std::optional<Pass> pass_;
    size_t subpass_ = 0;
};

}  // namespace bda::state
