// The memory that lies behind each part of each sparse resource now.
#pragma once

#include "common/base/interval_map.hpp"
#include "common/snapshot/content_source.hpp"
#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

class SparseBinds {
public:
    void take(const args::vkQueueBindSparse& a);
    void forget(ObjectId resource) { resources_.erase(resource); }
    /// Leaves out what is bound to memory that has been freed.
    void write(InitialState& out, const ObjectGraph& graph) const;
    /// The regions of a subresource that may have memory. `flags` are its image's.
    [[nodiscard]] std::vector<ImageSource> residentRegions(ContentSource& source, const ObjectGraph& graph,
                                                           const ImageSource& part,
                                                           VkImageCreateFlags flags) const;

private:
    struct Resource {
        VkQueue queue = VK_NULL_HANDLE;
        bool isImage = false;
        /// Each has its offsets as they were before it was cut.
        IntervalMap<VkSparseMemoryBind> ranges;
        /// In their order, without those that a later one covers.
        std::vector<VkSparseImageMemoryBind> regions;
    };

    std::map<ObjectId, Resource> resources_;
};

}  // namespace bda::snapshot
