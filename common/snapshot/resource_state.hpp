// The allocations, buffers and images that are alive, with the layouts of the images. Their contents are read
// only for a snapshot.
#pragma once

#include "common/checks/contents.hpp"
#include "common/readback/transfer_batch.hpp"
#include "common/snapshot/sparse_binds.hpp"
#include "format/schema/call_table.hpp"

namespace bda::snapshot {

class ResourceState {
public:
    ResourceState(ObjectGraph& graph, state::DeviceState& device, const SparseBinds& sparse)
        : graph_(graph), device_(device), sparse_(sparse) {}

    /// What is known of a call beside its arguments.
    struct Described {
        const char* name = "";
        uint64_t size = 0;
        bool hostSees = false;
    };

    /// For any call but a vkCmd* one.
    void take(const DecodedCall& call, const Described& described);
    Contents& contents() { return contents_; }
    void forget(ObjectId object);
    /// Forgets what has ended with its device or swapchain.
    void sweep();

    [[nodiscard]] MemoryPlace placeOf(ObjectId buffer) {
        return contents_.placeOf(handleFor<VkBuffer>(buffer));
    }
    /// The bytes of that place which some buffer or linear image covers that is not only for acceleration
    /// structures.
    [[nodiscard]] RangeSet mayHoldData(const MemoryPlace& place);
    [[nodiscard]] bool holdsStructure(const MemoryPlace& place) const;

    // For the next snapshot.

    /// These bytes are made by other means.
    void leaveOut(const MemoryPlace& place) { leftOut_[place.memory].add(place.bytes); }
    /// These will not be zeroes when the contents are restored.
    void soil(const MemoryPlace& place) { soiled_[place.memory].add(place.bytes); }
    /// What cannot be restored, if anything.
    [[nodiscard]] std::string obstacle(ContentSource& source, ObjectId device);
    void write(InitialState& out, ContentSource& source, ObjectId device);
    void snapshotEnds() { leftOut_ = soiled_ = {}; }

    /// Whether it is a swapchain's, and the program does not hold it.
    [[nodiscard]] bool isPresented(ObjectId image) const;
    /// Null if the swapchain has no such image.
    [[nodiscard]] ObjectId imageOf(ObjectId swapchain, uint32_t index) const;

private:
    struct Allocation {
        ContentSource::Allocation facts;
        bool hostSees = false;
    };
    struct Swapchain {
        std::vector<VkImage> images;
        std::unordered_set<uint32_t> acquired;
    };

    static const CallTable<ResourceState>& table();
    void allocate(args::vkAllocateMemory& a);
    void createBuffer(args::vkCreateBuffer& a);
    void createImage(args::vkCreateImage& a);
    template <class Handle>
    void bind(Handle handle, VkDeviceMemory memory, uint64_t offset);
    /// Each bind is kept as a call of its own, with its resource.
    template <class Args>
    void keepBind(const Args& a, ObjectId resource, std::vector<ObjectId> memories, uint64_t plane = 0);
    void bindBuffer(args::vkBindBufferMemory& a);
    void bindImage(args::vkBindImageMemory& a);
    void bindBuffers(args::vkBindBufferMemory2& a);
    void bindImages(args::vkBindImageMemory2& a);
    void bindSparse(args::vkQueueBindSparse& a);
    void getImages(args::vkGetSwapchainImagesKHR& a);
    void acquired(VkSwapchainKHR swapchain, const uint32_t* index);
    void acquire(args::vkAcquireNextImageKHR& a) { acquired(a.swapchain, a.pImageIndex); }
    void acquire2(args::vkAcquireNextImage2KHR& a) { acquired(a.pAcquireInfo->swapchain, a.pImageIndex); }
    void present(args::vkQueuePresentKHR& a);

    [[nodiscard]] std::vector<const Contents::Resource*> images(ObjectId device);
    /// Whether the image gets its layout before the bytes of its memory are restored: a linear one, and one
    /// that an alias has overwritten. Any other comes after, so that no raw bytes go over it.
    [[nodiscard]] bool precedesMemory(const Contents::Resource& image) const;
    void writeLayouts(InitialState& out, ObjectId device, bool beforeMemory);
    void writeMemory(InitialState& out, ContentSource& source, const Allocation& allocation);
    void writeImages(InitialState& out, ContentSource& source, ObjectId device);
    void writeTexels(InitialState& out, ContentSource& source, TransferBatch& batch,
                     const Contents::Resource& image);

    ObjectGraph& graph_;
    state::DeviceState& device_;
    const SparseBinds& sparse_;
    Contents contents_;
    Described described_;
    std::map<ObjectId, Allocation> allocations_;
    std::map<ObjectId, Swapchain> swapchains_;
    std::map<ObjectId, RangeSet> leftOut_;
    std::map<ObjectId, RangeSet> soiled_;
};

}  // namespace bda::snapshot
