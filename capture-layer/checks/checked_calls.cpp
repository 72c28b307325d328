// What the checks do around each of the program's calls.
#include "capture-layer/checks/checker.hpp"
#include "capture-layer/checks/contents_follower.hpp"
#include "capture-layer/checks/final_checks.hpp"
#include "common/checks/checks.hpp"
#include "common/vulkan/bind_status.hpp"

namespace bda::capture {

/// One call, with a method for each command that matters.
struct Checker::Step {
    Checker& self;
    Call& call;
    void (*forwardAndRecord)(Call&);

    /// True if the call has succeeded.
    bool proceed() const {
        forwardAndRecord(call);
        return infoOf(call.command()).result(call.arguments()) == VK_SUCCESS;
    }

    template <class Args>
    void submit(Args& a) {
        const std::scoped_lock turn(self.lockstep_.turn);
        self.lockstep_.noteUse(a.queue);
        if (!self.device_.takesChecks) return void(proceed());
        const std::vector<Batch> batches = batchesOf(a);
        bool finishes = self.lockstep_.isIdle();
        for (const Batch& batch : batches) {
            for (VkCommandBuffer commands : batch.commandBuffers) {
                const auto* state = call.stateOf<CommandBufferState>(commands);
                finishes &= state != nullptr && !state->writes->waitsForHost();
            }
        }
        if (!proceed()) return;
        if constexpr (std::is_same_v<Args, args::vkQueueBindSparse>) notePieces(a);
        finishes &= self.lockstep_.isUnblocked();
        self.lockstep_.mark(a.queue, finishes);
        if (finishes && self.lockstep_.isIdle()) self.checkInTurn();
        // Each registration takes memory for good, and what a driver does lazily it does early.
        constexpr uint64_t earlySubmits = 16;
        const uint64_t number = ++self.submitsSinceCompile_;
        if (number <= earlySubmits || std::has_single_bit(number)) precedeExitHandlers();
    }

    template <class Args>
    void compile(Args&) {
        proceed();
        if (!self.device_.takesChecks) return;
        self.submitsSinceCompile_ = 0;
        precedeExitHandlers();
    }

    void copyToHost(args::vkCopyImageToMemoryEXT& a) {
        if (proceed() && self.device_.takesChecks && self.isRecording())
            self.checkHostRead(*a.pCopyImageToMemoryInfo);
    }

    void notePieces(const args::vkQueueBindSparse& a) const {
        const std::scoped_lock lock(self.contents_.mutex);
        forEachSparseBind(a, [&](const auto& bind, bool ofImage) {
            const Object* memory = call.objectOf<MemoryState>(bind.memory);
            if constexpr (requires { bind.size; }) {
                if (memory == nullptr) return;
                const MemoryPlace place{memory->id, Range{0, bind.size}.shifted(bind.memoryOffset)};
                if (!ofImage) return self.contents_.memory.addLinear(place, MemoryContents::Use::Data);
                self.contents_.memory.claim(place, memory->id);
            }
        });
    }

    template <class Args>
    void takeTurn(Args&) {
        const std::scoped_lock turn(self.lockstep_.turn);
        proceed();
    }

    template <class Args>
    void waitIdle(Args&) {
        self.lockstep_.useQueue([&] { proceed(); });
    }

    /// What nothing writes must be the same on replay. Memory that the host can see is cleared in any case.
    void allocate(args::vkAllocateMemory& a) {
        if (!proceed() || !self.device_.takesChecks) return;
        const std::scoped_lock turn(self.lockstep_.turn);
        self.uncleared_.erase(*a.pMemory);
        const VkMemoryAllocateInfo& info = *a.pAllocateInfo;
        if (call.stateOf<MemoryState>(*a.pMemory) != nullptr) return;
        if (isSharedOutside(info) || !self.lockstep_.isIdle() ||
            !self.lockstep_.reader().clear(*a.pMemory, info.memoryTypeIndex, info.allocationSize))
            self.uncleared_.insert(*a.pMemory);
    }

    void createBuffer(args::vkCreateBuffer& a) {
        const auto* state = proceed() ? call.stateOf<BufferState>(*a.pBuffer) : nullptr;
        if (state == nullptr) return;
        Contents::Resource buffer{.size = state->size,
                                  .writable = state->kind != BoundResource::Kind::ReadOnly};
        if ((usageOf(*a.pCreateInfo) & driversDataUsage) != 0) buffer.use = MemoryContents::Use::Descriptors;
        if (state->target.sparse) buffer.obstacle = fb::Standing::Sparse;
        if ((a.pCreateInfo->flags & VK_BUFFER_CREATE_PROTECTED_BIT) != 0)
            buffer.obstacle = fb::Standing::Unreadable;
        const std::scoped_lock lock(self.contents_.mutex);
        self.contents_.add(call.objectOf<BufferState>(*a.pBuffer)->id, *a.pBuffer, std::move(buffer));
    }

    void createImage(args::vkCreateImage& a) {
        const auto* state = proceed() ? call.stateOf<ImageState>(*a.pImage) : nullptr;
        if (state == nullptr) return;
        Contents::Resource image{.size = state->size,
                                 .image = std::make_unique<ImageContents>(*a.pImage, *a.pCreateInfo),
                                 .linear = a.pCreateInfo->tiling == VK_IMAGE_TILING_LINEAR};
        VkImageCreateInfo info = image.image->info();
        const Device& device = self.device_;
        const ImageAccess access =
            self.lockstep_.readsAllImages() ? ImageAccess::Checks : ImageAccess::PlainChecks;
        if (!addOwnUsage(device.instance.next, device.physical, info, access))
            image.obstacle = fb::Standing::Unreadable;
        if ((info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0) image.obstacle = fb::Standing::Sparse;
        const std::scoped_lock lock(self.contents_.mutex);
        self.contents_.add(call.objectOf<ImageState>(*a.pImage)->id, *a.pImage, std::move(image));
    }

    template <class Handle>
    void bind(Handle handle, VkDeviceMemory memory, uint64_t offset) const {
        const Object* allocation = call.objectOf<MemoryState>(memory);
        VkDeviceAddress address = 0;
        if constexpr (std::is_same_v<Handle, VkBuffer>) {
            const auto* state = call.stateOf<BufferState>(handle);
            const VkBufferDeviceAddressInfo query{structureType<VkBufferDeviceAddressInfo>, nullptr, handle};
            if (state != nullptr && state->addressed)
                address = self.device_.next.vkGetBufferDeviceAddress(self.device_.handle, &query);
        }
        const std::scoped_lock turn(self.lockstep_.turn);
        const std::scoped_lock lock(self.contents_.mutex);
        Contents::Resource* resource = self.contents_.find(handle);
        if (resource == nullptr || allocation == nullptr) return;
        self.contents_.bind(*resource, allocation->id, offset, address);
        if (self.uncleared_.contains(memory) && resource->obstacle == fb::Standing::Exact)
            resource->obstacle = fb::Standing::NotCleared;
        if constexpr (std::is_same_v<Handle, VkBuffer>) {
            if (resource->writable) self.interim_.add(resource->id, handle, resource->size);
        }
    }

    void bindBuffer(args::vkBindBufferMemory& a) {
        if (proceed()) bind(a.buffer, a.memory, a.memoryOffset);
    }

    void bindImage(args::vkBindImageMemory& a) {
        if (proceed()) bind(a.image, a.memory, a.memoryOffset);
    }

    void bindBuffers(args::vkBindBufferMemory2& a) {
        forwardAndRecord(call);
        for (const auto& info : bindsMadeBy(a)) bind(info.buffer, info.memory, info.memoryOffset);
    }

    void bindImages(args::vkBindImageMemory2& a) {
        forwardAndRecord(call);
        for (const auto& info : bindsMadeBy(a)) bind(info.image, info.memory, info.memoryOffset);
    }

    /// `choose` gives the resources that end.
    template <class Choose>
    void end(Choose choose) const {
        const std::scoped_lock turn(self.lockstep_.turn);
        std::unique_lock lock(self.contents_.mutex);
        const std::vector<Contents::Resource*> ending = choose(self.contents_);
        lock.unlock();
        for (Contents::Resource* resource : ending) self.end(resource);
    }

    void destroyBuffer(args::vkDestroyBuffer& a) {
        end([&](Contents& all) { return std::vector{all.find(a.buffer)}; });
        proceed();
    }

    void destroyImage(args::vkDestroyImage& a) {
        end([&](Contents& all) { return std::vector{all.find(a.image)}; });
        self.frames_.rename(call, a.image, nullptr);
        proceed();
    }

    void freeMemory(args::vkFreeMemory& a) {
        if (const Object* memory = call.objectOf<MemoryState>(a.memory)) {
            end([&](Contents& all) { return all.resourcesBoundTo(memory->id); });
            const std::scoped_lock lock(self.contents_.mutex);
            self.contents_.memory.forget(memory->id);
        }
        proceed();
    }

    /// The checker's own objects must go before the device does.
    void destroyDevice(args::vkDestroyDevice&) {
        end([&](Contents& all) {
            self.deviceIsGone_ = true;
            return all.resourcesBoundTo(ObjectId::Null);
        });
        call.session().recorder.writeTrailer();
        self.lockstep_.release();
        proceed();
    }

    void createSwapchain(args::vkCreateSwapchainKHR& a) {
        self.frames_.createSwapchain(call, a);
        proceed();
    }

    void acquire(args::vkAcquireNextImageKHR& a) {
        self.frames_.acquire(call, a.swapchain, a.fence, a.pImageIndex, [&](VkFence fence) {
            args::vkAcquireNextImageKHR down = a;
            down.fence = fence;
            call.forward(&down);
            return a.result = down.result;
        });
        proceed();
    }

    void acquire2(args::vkAcquireNextImage2KHR& a) {
        VkAcquireNextImageInfoKHR info = *a.pAcquireInfo;
        self.frames_.acquire(call, info.swapchain, info.fence, a.pImageIndex, [&](VkFence fence) {
            info.fence = fence;
            args::vkAcquireNextImage2KHR down{a.device, &info, a.pImageIndex};
            call.forward(&down);
            return a.result = down.result;
        });
        proceed();
    }

    void destroySwapchain(args::vkDestroySwapchainKHR& a) {
        self.frames_.destroySwapchain(a.swapchain);
        proceed();
    }

    void present(args::vkQueuePresentKHR& a) {
        if (self.device_.takesChecks) self.frames_.present(call, *a.pPresentInfo);
        waitIdle(a);
    }

    void name(args::vkSetDebugUtilsObjectNameEXT& a) {
        const VkDebugUtilsObjectNameInfoEXT& info = *a.pNameInfo;
        if (proceed() && info.objectType == VK_OBJECT_TYPE_IMAGE)
            self.frames_.rename(call, std::bit_cast<VkImage>(info.objectHandle), info.pObjectName);
    }

    void label(args::vkQueueInsertDebugUtilsLabelEXT& a) {
        if (self.device_.takesChecks) self.frames_.label(call, *a.pLabelInfo);
        takeTurn(a);
    }
};

const CallTable<Checker::Step>& Checker::table() {
    using S = Step;
    using namespace args;
    static const auto all = [] {
        return CallTable<S>()
            .add<&S::submit<vkQueueSubmit>, &S::submit<vkQueueSubmit2>, &S::submit<vkQueueBindSparse>,
                 &S::takeTurn<vkSignalSemaphore>, &S::takeTurn<vkSetEvent>,
                 &S::takeTurn<vkQueueBeginDebugUtilsLabelEXT>, &S::takeTurn<vkQueueEndDebugUtilsLabelEXT>,
                 &S::waitIdle<vkQueueWaitIdle>, &S::waitIdle<vkDeviceWaitIdle>>()
            .add<&S::allocate, &S::createBuffer, &S::createImage, &S::bindBuffer, &S::bindImage,
                 &S::bindBuffers, &S::bindImages, &S::destroyBuffer, &S::destroyImage, &S::freeMemory,
                 &S::destroyDevice>()
            .add<&S::compile<vkCreateGraphicsPipelines>, &S::compile<vkCreateComputePipelines>,
                 &S::compile<vkCreateRayTracingPipelinesKHR>>()
            .add<&S::compile<vkCreateShadersEXT>>()
            .add<&S::copyToHost>()
            .add<&S::createSwapchain, &S::acquire, &S::acquire2, &S::destroySwapchain, &S::present, &S::name,
                 &S::label>();
    }();
    return all;
}

void Checker::around(Call& call, void (*proceed)(Call&)) {
    if (givenUp_) return proceed(call);
    // Once a destroy is down, another thread may get the same handle.
    const bool destroys = infoOf(call.command()).role == Role::Destroy;
    if (device_.takesChecks && destroys) followContents(call, contents_);
    Step step{*this, call, proceed};
    const auto entry = table().find(call.command());
    entry != nullptr ? entry(step, call.arguments()) : proceed(call);
    if (device_.takesChecks && !destroys && infoOf(call.command()).result(call.arguments()) == VK_SUCCESS)
        followContents(call, contents_);
}

}  // namespace bda::capture
