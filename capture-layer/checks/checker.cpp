#include "capture-layer/checks/checker.hpp"

#include "format/vulkan/checks.hpp"
#include "format/vulkan/vulkan_lists.hpp"

namespace bda::capture {

/// One call, with a method for each command that matters.
struct Checker::Step {
    Checker& self;
    Call& call;
    const std::function<void()>& proceed;

    /// Proceeds, and then takes the turn if the call has succeeded.
    [[nodiscard]] std::unique_lock<ShieldedMutex> afterwards() const {
        proceed();
        const bool succeeded = infoOf(call.command()).result(call.arguments()) == VK_SUCCESS;
        return succeeded ? std::unique_lock(self.lockstep_.turn) : std::unique_lock<ShieldedMutex>();
    }

    template <class Args>
    void submit(Args& a) {
        const std::scoped_lock turn(self.lockstep_.turn);
        const std::vector<Batch> batches = batchesOf(a);
        const bool finishes = self.lockstep_.canFinish(batches);
        proceed();
        if (a.result != VK_SUCCESS) return;
        self.layouts_.submit(batches);
        self.lockstep_.mark(a.queue, finishes);
        if (finishes) self.checkMapped(call, true);
    }

    template <class Args>
    void takeTurn(Args&) {
        const std::scoped_lock turn(self.lockstep_.turn);
        proceed();
    }

    template <class Args>
    void waitIdle(Args&) {
        {
            const std::scoped_lock turn(self.lockstep_.turn);
            ++self.lockstep_.waiters;
        }
        const std::unique_ptr<Checker, void (*)(Checker*)> waiting(
            &self, [](Checker* checker) { --checker->lockstep_.waiters; });
        proceed();
    }

    /// The host may now read what the device has written.
    template <class Args>
    void learn(Args&) {
        if (const auto turn = afterwards()) self.checkMapped(call, false);
    }

    template <class Args>
    void waitIdleAndLearn(Args& a) {
        waitIdle(a);
        const std::scoped_lock turn(self.lockstep_.turn);
        self.checkMapped(call, false);
    }

    void createSemaphore(args::vkCreateSemaphore& a) {
        const auto* type = findIn<VkSemaphoreTypeCreateInfo>(a.pCreateInfo->pNext);
        if (const auto turn = afterwards())
            self.lockstep_.noteTimeline(*a.pSemaphore,
                                        type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE);
    }

    void begin(args::vkBeginCommandBuffer& a) {
        if (const auto turn = afterwards()) self.lockstep_.noteHostWait(a.commandBuffer, false);
    }

    void waitEvents(args::vkCmdWaitEvents& a) {
        if (const auto turn = afterwards(); (a.srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) != 0)
            self.lockstep_.noteHostWait(a.commandBuffer, true);
    }

    void waitEvents2(args::vkCmdWaitEvents2& a) {
        const auto turn = afterwards();
        for (const VkDependencyInfo& info : std::span(a.pDependencyInfos, a.eventCount)) {
            if ((sourceStagesOf(info) & VK_PIPELINE_STAGE_HOST_BIT) != 0)
                self.lockstep_.noteHostWait(a.commandBuffer, true);
        }
    }

    void execute(args::vkCmdExecuteCommands& a) {
        const auto turn = afterwards();
        for (VkCommandBuffer secondary : std::span(a.pCommandBuffers, a.commandBufferCount)) {
            if (self.lockstep_.waitsForHost(secondary)) self.lockstep_.noteHostWait(a.commandBuffer, true);
        }
    }

    /// What nothing writes must be the same on replay. Memory that the host can see is cleared in any case.
    void allocate(args::vkAllocateMemory& a) {
        const auto turn = afterwards();
        if (!turn) return;
        self.uncleared_.erase(*a.pMemory);
        const VkMemoryAllocateInfo& info = *a.pAllocateInfo;
        if (call.stateOf<MemoryState>(*a.pMemory) != nullptr) return;
        if (isSharedOutside(info) || !self.lockstep_.isIdle() ||
            !self.reader().clear(*a.pMemory, info.memoryTypeIndex, info.allocationSize))
            self.uncleared_.insert(*a.pMemory);
    }

    void createBuffer(args::vkCreateBuffer& a) {
        const auto turn = afterwards();
        const auto* state = turn ? call.stateOf<BufferState>(*a.pBuffer) : nullptr;
        if (state == nullptr || state->kind == Resident::Kind::ReadOnly) return;
        self.resources_[{false, raw(*a.pBuffer)}] = {call.objectOf<BufferState>(*a.pBuffer)->id, false,
                                                     a.pCreateInfo->size};
    }

    void createImage(args::vkCreateImage& a) {
        const auto turn = afterwards();
        VkImageCreateInfo info = *a.pCreateInfo;
        if (!turn || !makeReadable(self.device_.instance.next, self.device_.physical, info)) return;
        self.resources_[{true, raw(*a.pImage)}] = {call.objectOf<ImageState>(*a.pImage)->id, true};
    }

    void bind(bool isImage, uint64_t handle, VkDeviceMemory memory, uint64_t offset) const {
        const auto found = self.resources_.find({isImage, handle});
        if (found == self.resources_.end() || self.uncleared_.contains(memory)) return;
        found->second.memory = memory;
        found->second.offset = offset;
    }

    void bindBuffer(args::vkBindBufferMemory& a) {
        if (const auto turn = afterwards()) bind(false, raw(a.buffer), a.memory, a.memoryOffset);
    }

    void bindImage(args::vkBindImageMemory& a) {
        if (const auto turn = afterwards()) bind(true, raw(a.image), a.memory, a.memoryOffset);
    }

    void bindBuffers(args::vkBindBufferMemory2& a) {
        const auto turn = afterwards();
        for (const auto& info : std::span(a.pBindInfos, turn ? a.bindInfoCount : 0))
            bind(false, raw(info.buffer), info.memory, info.memoryOffset);
    }

    void bindImages(args::vkBindImageMemory2& a) {
        const auto turn = afterwards();
        for (const auto& info : std::span(a.pBindInfos, turn ? a.bindInfoCount : 0))
            bind(true, raw(info.image), info.memory, info.memoryOffset);
    }

    void end(bool isImage, uint64_t handle) const {
        {
            const std::scoped_lock turn(self.lockstep_.turn);
            if (const auto ended = self.resources_.extract({isImage, handle}))
                self.checkEnd(call, handle, ended.mapped());
        }
        proceed();
    }

    void destroyBuffer(args::vkDestroyBuffer& a) { end(false, raw(a.buffer)); }
    void destroyImage(args::vkDestroyImage& a) { end(true, raw(a.image)); }

    template <class Matches>
    void endAll(Matches matches) const {
        const std::scoped_lock turn(self.lockstep_.turn);
        std::erase_if(self.resources_, [&](const auto& entry) {
            if (matches(entry.second)) self.checkEnd(call, entry.first.second, entry.second);
            return matches(entry.second);
        });
    }

    void freeMemory(args::vkFreeMemory& a) {
        if (a.memory != VK_NULL_HANDLE)
            endAll([&](const Checked& resource) { return resource.memory == a.memory; });
        proceed();
    }

    void createSwapchain(args::vkCreateSwapchainKHR& a) {
        const VkSwapchainCreateInfoKHR* wanted = a.pCreateInfo;
        VkSurfaceCapabilitiesKHR surface{};
        self.device_.instance.next.vkGetPhysicalDeviceSurfaceCapabilitiesKHR(self.device_.physical,
                                                                             wanted->surface, &surface);
        VkSwapchainCreateInfoKHR info = *wanted;
        info.imageUsage |= surface.supportedUsageFlags & VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
        call.forwardWith(a, info);
        const auto turn = afterwards();  // which now only records
        if (!turn || (info.imageUsage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) == 0) return;
        const auto images = enumerate<VkImage>([&](uint32_t* count, VkImage* out) {
            self.device_.next.vkGetSwapchainImagesKHR(a.device, *a.pSwapchain, count, out);
        });
        self.swapchains_[*a.pSwapchain] = {{VK_NULL_HANDLE,
                                            VK_IMAGE_LAYOUT_PRESENT_SRC_KHR,
                                            info.imageFormat,
                                            {info.imageExtent.width, info.imageExtent.height, 1}},
                                           wanted->imageUsage,
                                           images};
    }

    void destroySwapchain(args::vkDestroySwapchainKHR& a) {
        {
            const std::scoped_lock turn(self.lockstep_.turn);
            self.swapchains_.erase(a.swapchain);
        }
        proceed();
    }

    void present(args::vkQueuePresentKHR& a) {
        const std::scoped_lock turn(self.lockstep_.turn);
        for (uint32_t i = 0; i < a.pPresentInfo->swapchainCount; ++i) {
            const auto found = self.swapchains_.find(a.pPresentInfo->pSwapchains[i]);
            if (found == self.swapchains_.end()) continue;
            ImageSource source = found->second.source;
            source.image = found->second.images.at(a.pPresentInfo->pImageIndices[i]);
            self.checkFrame(call, source);
        }
        proceed();
    }

    void name(args::vkSetDebugUtilsObjectNameEXT& a) {
        const VkDebugUtilsObjectNameInfoEXT& info = *a.pNameInfo;
        const auto turn = afterwards();
        if (turn && info.objectType == VK_OBJECT_TYPE_IMAGE && info.pObjectName != nullptr)
            self.namedImages_[info.pObjectName] = std::bit_cast<VkImage>(info.objectHandle);
    }

    void label(args::vkQueueInsertDebugUtilsLabelEXT& a) {
        const std::scoped_lock turn(self.lockstep_.turn);
        const std::optional<std::string_view> wanted = presentedName(*a.pLabelInfo);
        const auto named = wanted ? self.namedImages_.find(*wanted) : self.namedImages_.end();
        if (named != self.namedImages_.end() && self.resources_.contains({true, raw(named->second)})) {
            const std::vector<ImageSource> parts = self.layouts_.partsOf(named->second);
            if (!parts.empty()) self.checkFrame(call, parts.front());
        }
        proceed();
    }

    /// The checker's own objects must go before the device does.
    void destroyDevice(args::vkDestroyDevice&) {
        endAll([](const Checked&) { return true; });
        self.lockstep_.release();
        proceed();
    }
};

const CallTable<Checker::Step>& Checker::table() {
    using S = Step;
    static const auto all =
        CallTable<S>()
            .add<&S::submit<args::vkQueueSubmit>, &S::submit<args::vkQueueSubmit2>,
                 &S::submit<args::vkQueueBindSparse>, &S::takeTurn<args::vkSignalSemaphore>,
                 &S::takeTurn<args::vkSetEvent>, &S::takeTurn<args::vkQueueBeginDebugUtilsLabelEXT>,
                 &S::takeTurn<args::vkQueueEndDebugUtilsLabelEXT>, &S::waitIdleAndLearn<args::vkQueueWaitIdle>,
                 &S::waitIdleAndLearn<args::vkDeviceWaitIdle>, &S::learn<args::vkWaitForFences>,
                 &S::learn<args::vkGetFenceStatus>, &S::learn<args::vkWaitSemaphores>,
                 &S::learn<args::vkMapMemory>,
#ifdef VK_KHR_map_memory2
                 &S::learn<args::vkMapMemory2KHR>,
#endif
                 &S::createSemaphore, &S::begin, &S::waitEvents, &S::waitEvents2, &S::execute, &S::allocate,
                 &S::createBuffer, &S::createImage, &S::bindBuffer, &S::bindImage, &S::bindBuffers,
                 &S::bindImages, &S::destroyBuffer, &S::destroyImage, &S::freeMemory, &S::createSwapchain,
                 &S::destroySwapchain, &S::present, &S::name, &S::label, &S::destroyDevice>();
    return all;
}

Checker::Checker(Device& device, const VkDeviceCreateInfo& info)
    : device_(device),
      lockstep_(device.next, device.handle),
      imageless_(enablesImagelessFramebuffers(info)),
      queue_{VK_NULL_HANDLE, info.pQueueCreateInfos[0].queueFamilyIndex} {
    device.next.vkGetDeviceQueue(device.handle, queue_.family, 0, &queue_.handle);
    store(queue_.handle, load<void*>(device.handle));  // what the loader does for handles that pass through it
}

void Checker::around(Call& call, const std::function<void()>& proceed) {
    const Command command = call.command();
    // A destroyed image's layout is needed for its check, and must be gone before its handle can come back.
    const std::function<void()> seeing = [&] {
        if (command == Command::vkDestroyImage) layouts_.see(command, call.arguments());
        proceed();
        if (infoOf(command).role != Role::Destroy) layouts_.see(command, call.arguments());
    };
    Step step{*this, call, seeing};
    const auto entry = table().find(command);
    entry != nullptr ? entry(step, call.arguments()) : seeing();
}

void Checker::adaptView(VkImageViewCreateInfo& view, Arena& arena) {
    if (!imageless_) return;
    if (const std::optional<VkImageUsageFlags> usage = layouts_.usageOf(view.image))
        return keepUsage(view, *usage, arena);
    const std::scoped_lock turn(lockstep_.turn);
    for (const auto& [handle, swapchain] : swapchains_) {
        if (std::ranges::count(swapchain.images, view.image) != 0)
            return keepUsage(view, swapchain.usage, arena);
    }
}

void Checker::record(fb::CheckKind kind, ObjectId resource, const std::vector<uint64_t>& hashes, uint64_t size,
                     const ImageSource& image, bool strict) const {
    ByteWriter event;
    appendEvent(event, [&](auto& builder) {
        return fb::CreateCheckDirect(builder, kind, raw(resource), size, checkBlockSize(size), &hashes, strict,
                                     image.layout, image.format, image.extent.width, image.extent.height,
                                     image.extent.depth, image.level, image.layer);
    });
    device_.session.recorder.write(event.bytes());
}

/// What the trace knows, rather than the program's view, which another thread may be writing.
void Checker::withKnownBytes(const Call& call, uint64_t handle, const Checked& buffer,
                             const std::function<void(Bytes)>& use) const {
    device_.tracker->withKnownBytes(
        call.trackedId(buffer.memory), {buffer.offset, buffer.offset + buffer.size},
        [&] { return reader().read(std::bit_cast<VkBuffer>(handle), buffer.size); }, use);
}

void Checker::checkMapped(const Call& call, bool strict) {
    if (!lockstep_.isIdle()) return;
    device_.tracker->update([](WorkInFlight& work) { work.allIdle(); });
    for (auto& entry : resources_) {
        Checked& buffer = entry.second;
        if (buffer.isImage) continue;
        withKnownBytes(call, entry.first.second, buffer, [&](Bytes bytes) {
            std::vector<uint64_t> hashes = hashBlocks(bytes, checkBlockSize(bytes.size()));
            if (hashes != buffer.lastHashes)
                record(fb::CheckKind::AfterWork, buffer.id, hashes, bytes.size(), {}, strict);
            buffer.lastHashes = std::move(hashes);
        });
    }
}

void Checker::checkEnd(const Call& call, uint64_t handle, const Checked& resource) {
    if (resource.memory == VK_NULL_HANDLE || !lockstep_.isIdle()) return;
    device_.tracker->update([](WorkInFlight& work) { work.allIdle(); });
    const auto take = [&](Bytes bytes, const ImageSource& part) {
        record(fb::CheckKind::EndOfLife, resource.id, hashBlocks(bytes, checkBlockSize(bytes.size())),
               bytes.size(), part, false);
    };
    if (!resource.isImage) {
        bool known = false;
        withKnownBytes(call, handle, resource, [&](Bytes bytes) {
            take(bytes, {});
            known = true;
        });
        if (!known) take(reader().read(std::bit_cast<VkBuffer>(handle), resource.size), {});
        return;
    }
    for (const ImageSource& part : layouts_.partsOf(std::bit_cast<VkImage>(handle)))
        take(reader().read(part), part);
}

void Checker::checkFrame(const Call& call, const ImageSource& source) {
    const Object* image = call.objectOf<ImageState>(source.image);
    if (image == nullptr || !lockstep_.isIdle()) return;
    const std::vector<uint8_t> bytes = reader().read(source);
    record(fb::CheckKind::Frame, image->id, hashBlocks(bytes, checkBlockSize(bytes.size())), bytes.size(),
           source, false);
}

}  // namespace bda::capture
