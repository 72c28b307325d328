// A seeded program of transfers, passes and dispatches on buffers and images that alias, change queue families
// and are replaced. CutModel says what is valid at each step. All that the program reads goes into its result.
#include <optional>
#include <set>

#include "tests/programs/cut_model.hpp"

namespace bda::programs {
namespace {

class RandomCuts {
public:
    explicit RandomCuts(uint32_t seed) : random_(seed) {
        for (const uint32_t family : gpu_.families) queues_.emplace_back(gpu_, family);
        operands_.destroysEarly = oneIn(4);
        model_.result.resize(resultWords);
        makeHeap();
        for (Resource& resource : resources_) make(resource);
    }

    void run() {
        constexpr std::array steps{
            &RandomCuts::upload,        &RandomCuts::upload,       &RandomCuts::clear,
            &RandomCuts::shaderWrites,  &RandomCuts::shaderWrites, &RandomCuts::renderAndRefill,
            &RandomCuts::render,        &RandomCuts::copy,         &RandomCuts::copy,
            &RandomCuts::readAny,       &RandomCuts::readAny,      &RandomCuts::readAny,
            &RandomCuts::changesLayout, &RandomCuts::release};
        for (uint32_t round = 0; round < roundCount; ++round) {
            if (oneIn(6)) replace();
            if (oneIn(2) && !kept_.empty()) submitAgain(kept_[below(kept_.size())]);
            begin(queues_[oneIn(2) ? below(queues_.size()) : queues_.size() - 1]);
            for (uint32_t left = 1 + below(8); left > 0; --left) (this->*steps[below(steps.size())])();
            submit(oneIn(3));
            if (oneIn(3)) finish();
        }
        readWhatIsLeft();
        expect(gpu_, result_, model_.result);
    }

private:
    using Use = CutModel::Use;
    using Part = CutModel::Part;
    using Step = std::function<bool(CutModel&)>;
    using Way = Operand::Way;

    static constexpr uint32_t roundCount = 20;
    static constexpr uint32_t resultWords = 8192;
    static constexpr uint32_t side = 8;
    static constexpr VkDeviceSize partBytes = 4 * side * side;
    static constexpr VkImageLayout noLayout = VK_IMAGE_LAYOUT_UNDEFINED;
    static constexpr VkImageLayout generalLayout = VK_IMAGE_LAYOUT_GENERAL;
    static constexpr std::array anyLayouts{
        generalLayout, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
        VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL, VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL};

    /// A buffer or an image, whose parts follow each other in the model.
    struct Resource {
        Buffer buffer;
        VkImage image = VK_NULL_HANDLE;
        VkImageUsageFlags usage = 0;
        uint32_t levels = 1;
        uint32_t firstPart = 0;
        uint32_t partCount = 0;
        std::vector<VkImageView> views;
        /// Null in the heap.
        VkDeviceMemory memory = VK_NULL_HANDLE;
    };

    /// Some rows of a part. A part of a buffer counts as 8 rows of 8 words.
    struct Rows {
        const Resource* resource;
        uint32_t index;
        uint32_t top = 0;
        uint32_t height = width();
        VkImageLayout layout = noLayout;

        [[nodiscard]] bool isImage() const { return resource->image != VK_NULL_HANDLE; }
        [[nodiscard]] bool has(VkImageUsageFlags usage) const {
            return !isImage() || (resource->usage & usage) != 0;
        }
        [[nodiscard]] uint32_t part() const { return resource->firstPart + index; }
        [[nodiscard]] uint32_t level() const { return index % resource->levels; }
        [[nodiscard]] uint32_t width() const { return side >> level(); }
        [[nodiscard]] uint32_t count() const { return height * width(); }
        [[nodiscard]] VkDeviceSize offset() const { return index * partBytes + 4 * top * side; }
        [[nodiscard]] VkRect2D area() const { return {{0, static_cast<int>(top)}, {width(), height}}; }
        [[nodiscard]] VkImageSubresourceRange range() const {
            return {VK_IMAGE_ASPECT_COLOR_BIT, level(), 1, index / resource->levels, 1};
        }
        [[nodiscard]] VkBufferImageCopy region(VkDeviceSize inBuffer) const {
            return {inBuffer,
                    0,
                    0,
                    {VK_IMAGE_ASPECT_COLOR_BIT, level(), index / resource->levels, 1},
                    {0, static_cast<int>(top), 0},
                    {width(), height, 1}};
        }
    };

    struct Recording {
        const FamilyQueue* queue = nullptr;
        Commands commands = VK_NULL_HANDLE;
        std::vector<Step> steps;
        /// Each use, with the layout that the part had before it.
        std::vector<Rows> uses;
        /// The objects that only it needs, in the order of their destruction.
        std::vector<uint64_t> garbage;
    };

    uint32_t below(size_t count) { return static_cast<uint32_t>(random_() % count); }
    bool oneIn(uint32_t count) { return below(count) == 0; }
    uint32_t anyWord() { return static_cast<uint32_t>(random_()); }
    VkImageLayout generalOr(VkImageLayout layout) {
        return prefersGeneral_ || oneIn(3) ? generalLayout : layout;
    }
    [[nodiscard]] uint32_t family() const { return open_.queue->family; }
    [[nodiscard]] bool can(VkQueueFlags flags) const { return (open_.queue->flags & flags) != 0; }
    [[nodiscard]] const Part& partOf(const Rows& rows) const { return model_.parts[rows.part()]; }
    [[nodiscard]] Use useOf(const Rows& rows) const {
        return {rows.part(), family(), rows.layout, rows.top * rows.width(), rows.count()};
    }

    // Resources.

    Needs needs() {
        return Needs{.version = VK_API_VERSION_1_3,
                     .extensions = {VK_EXT_LOAD_STORE_OP_NONE_EXTENSION_NAME},
                     .allQueues = true}
            .add(nullptr, features_);
    }

    template <class Info>
    Info sharedIf(bool shared, Info info) const {
        if (!shared || gpu_.families.size() < 2) return info;
        info.sharingMode = VK_SHARING_MODE_CONCURRENT;
        info.queueFamilyIndexCount = static_cast<uint32_t>(gpu_.families.size());
        info.pQueueFamilyIndices = gpu_.families.data();
        return info;
    }

    Buffer newBuffer(VkDeviceSize size, bool shared, VkDeviceMemory memory = VK_NULL_HANDLE,
                     VkDeviceSize offset = 0) {
        Buffer made{gpu_.make(&DispatchTable::vkCreateBuffer, &DispatchTable::vkDestroyBuffer,
                              sharedIf(shared, VkBufferCreateInfo{.size = size, .usage = usualUsage}))};
        made.size = size;
        const VkMemoryRequirements wanted = gpu_.needsOf(made);
        require(offset % wanted.alignment == 0, "the buffer can lie at its offset");
        gpu_.bind(made,
                  memory != VK_NULL_HANDLE ? memory
                                           : gpu_.allocate(wanted.size, Place::Device, wanted.memoryTypeBits),
                  offset);
        made.address = gpu_.addressOf(made.handle);
        return made;
    }

    Buffer newResult() {
        const Buffer made = newBuffer(4 * resultWords, true);
        gpu_.name(VK_OBJECT_TYPE_BUFFER, raw(made.handle), "result");
        gpu_.run([&](Commands commands) {
            gpu_.vk.vkCmdFillBuffer(commands, made.handle, 0, VK_WHOLE_SIZE, 0);
            gpu_.barrier(commands);
        });
        return made;
    }

    /// The heap's bytes are the first parts of the model, so each buffer there inherits them from the others.
    void makeHeap() {
        VkPhysicalDeviceProperties properties{};
        gpu_.vk.vkGetPhysicalDeviceProperties(gpu_.physical, &properties);
        require(properties.limits.bufferImageGranularity <= partBytes, "buffers and images can be neighbours");
        VkImageCreateInfo info = plainImage(VK_FORMAT_R32_UINT, {side, side}, everyUsage);
        info.mipLevels = 3;
        info.arrayLayers = 2;
        VkImage largest = unboundImage(gpu_, info);
        const VkMemoryRequirements wanted = imageNeeds(gpu_, largest);
        gpu_.destroy(largest);
        heapSize_ = alignUp(wanted.size, partBytes) + 4 * partBytes;
        heap_ = gpu_.allocate(heapSize_, Place::Device, wanted.memoryTypeBits);
        for (VkDeviceSize at = 0; at < heapSize_; at += partBytes)
            model_.parts.push_back({Words(side * side), false, at, at + partBytes});
    }

    VkDeviceSize placeInHeap(VkDeviceSize size, VkDeviceSize alignment) {
        return below((heapSize_ - size) / alignment + 1) * alignment;
    }

    /// Resources in the heap are concurrent, since a transfer of ownership says nothing about aliases.
    void make(Resource& resource) {
        resource = {.firstPart = static_cast<uint32_t>(model_.parts.size())};
        const bool inHeap = oneIn(2);
        const bool exclusive = !inHeap && !oneIn(4);
        oneIn(2) ? makeImage(resource, inHeap, exclusive) : makeBuffer(resource, inHeap, exclusive);
    }

    void makeBuffer(Resource& resource, bool inHeap, bool exclusive) {
        resource.partCount = inHeap && oneIn(3) ? static_cast<uint32_t>(heapSize_ / partBytes) : 1 + below(3);
        const VkDeviceSize size = resource.partCount * partBytes;
        if (inHeap) {
            const VkDeviceSize offset = placeInHeap(size, partBytes);
            resource.buffer = newBuffer(size, true, heap_, offset);
            resource.firstPart = static_cast<uint32_t>(offset / partBytes);
            return;
        }
        resource.buffer = newBuffer(size, !exclusive);
        resource.memory = resource.buffer.memory;
        model_.parts.insert(model_.parts.end(), resource.partCount, {Words(side * side), exclusive});
    }

    void makeImage(Resource& resource, bool inHeap, bool exclusive) {
        resource.usage = everyUsage;
        for (const VkImageUsageFlags usage :
             {VK_IMAGE_USAGE_TRANSFER_SRC_BIT, VK_IMAGE_USAGE_TRANSFER_DST_BIT, VK_IMAGE_USAGE_STORAGE_BIT})
            resource.usage &= oneIn(5) ? ~usage : everyUsage;
        VkImageCreateInfo info =
            sharedIf(!exclusive, plainImage(VK_FORMAT_R32_UINT, {side, side}, resource.usage));
        resource.levels = info.mipLevels = 1 + below(3);
        info.arrayLayers = 1 + below(2);
        resource.partCount = info.mipLevels * info.arrayLayers;
        resource.image = unboundImage(gpu_, info);
        const VkMemoryRequirements wanted = imageNeeds(gpu_, resource.image);
        const VkDeviceSize offset =
            inHeap ? placeInHeap(wanted.size, std::max(wanted.alignment, partBytes)) : 0;
        if (!inHeap) resource.memory = gpu_.allocate(wanted.size, Place::Device, wanted.memoryTypeBits);
        check(gpu_.vk.vkBindImageMemory(gpu_.device, resource.image, inHeap ? heap_ : resource.memory, offset));
        for (uint32_t i = 0; i < resource.partCount; ++i) {
            const Rows all{&resource, i};
            resource.views.push_back(viewOfPart(gpu_, resource.image, info.format, all.range()));
            model_.parts.push_back(
                {Words(all.count()), exclusive, offset, inHeap ? offset + wanted.size : 0, resource.image});
        }
    }

    /// The recordings that use the old resource stay allocated, and become invalid.
    void replace() {
        finish();
        Resource& resource = resources_[below(resources_.size())];
        std::erase_if(kept_, [&](const Recording& one) {
            return std::ranges::count(one.uses, &resource, &Rows::resource) != 0;
        });
        for (VkImageView view : resource.views) gpu_.destroy(view);
        gpu_.destroy(resource.image != VK_NULL_HANDLE ? raw(resource.image) : raw(resource.buffer.handle));
        if (resource.memory != VK_NULL_HANDLE) gpu_.destroy(resource.memory);
        make(resource);
    }

    // Command buffers.

    void begin(const FamilyQueue& queue) {
        open_ = {&queue, allocateCommands(gpu_, queue.pool)};
        const VkCommandBufferBeginInfo info{structureType<VkCommandBufferBeginInfo>, nullptr,
                                            gpu_.recordingUsage};
        check(gpu_.vk.vkBeginCommandBuffer(open_.commands, &info));
    }

    /// Follows the command that it stands for.
    void model(Step step) {
        require(step(model_), "the model allows the step");
        open_.steps.push_back(std::move(step));
        gpu_.barrier(open_.commands);
    }

    /// One timeline semaphore puts all submits in order, whatever their queues.
    void send(const Recording& recording) {
        VkQueue usual = std::exchange(gpu_.queue, recording.queue->queue);
        submitBetween(gpu_, recording.commands, order_, sent_, sent_ + 1);
        gpu_.queue = usual;
        ++sent_;
    }

    void submit(bool keep) {
        check(gpu_.vk.vkEndCommandBuffer(open_.commands));
        send(open_);
        (keep ? kept_ : spent_).push_back(std::move(open_));
    }

    void finish() {
        check(gpu_.vk.vkDeviceWaitIdle(gpu_.device));
        for (const Recording& one : std::exchange(spent_, {})) {
            gpu_.vk.vkFreeCommandBuffers(gpu_.device, one.queue->pool, 1, &one.commands);
            for (const uint64_t object : one.garbage) gpu_.destroy(object);
        }
    }

    /// A submit of its own first restores the layouts. Nothing more happens if some step is still not valid.
    void submitAgain(const Recording& recording) {
        begin(*recording.queue);
        std::set<uint32_t> seen;
        for (Rows rows : recording.uses) {
            if (seen.insert(rows.part()).second && isAvailable(rows) &&
                rows.isImage() == (rows.layout != noLayout))
                prepare(rows, rows.layout);
        }
        submit(false);
        CutModel after = model_;
        if (!std::ranges::all_of(recording.steps, [&](const Step& step) { return step(after); })) return;
        model_ = std::move(after);
        send(recording);
    }

    // Layouts and ownership.

    [[nodiscard]] bool isAvailable(const Rows& rows) const {
        return partOf(rows).heir == CutModel::nobody || partOf(rows).heir == family();
    }

    [[nodiscard]] bool isReadable(const Rows& rows) const {
        return partOf(rows).defined && (partOf(rows).isFreeFor(family()) || partOf(rows).heir == family());
    }

    void handOver(const Rows& rows, Handover families, VkImageLayout before, VkImageLayout after) {
        if (rows.isImage())
            return families.record(gpu_, open_.commands, rows.resource->image, rows.range(), before, after);
        families.record(gpu_, open_.commands, rows.resource->buffer, rows.index * partBytes, partBytes);
    }

    /// Brings the part to this family, and an image to that layout. It keeps the contents if it can and may.
    void prepare(Rows& rows, VkImageLayout layout, bool discards = false) {
        const Part& part = partOf(rows);
        rows.layout = part.layout;
        open_.uses.push_back(rows);
        if (part.heir == family()) {
            handOver(rows, {part.owner, part.heir}, part.released, part.layout);
            model([use = useOf(rows), from = part.owner, before = part.released](CutModel& m) {
                return m.acquire(use, from, before);
            });
        }
        const Use before = useOf(rows);
        rows.layout = rows.isImage() ? layout : noLayout;
        if (!part.isFreeFor(family()) || (rows.isImage() && (discards || before.layout == noLayout))) {
            if (rows.isImage())
                gpu_.transition(open_.commands, rows.resource->image, noLayout, layout, rows.range());
            model([use = useOf(rows)](CutModel& m) { return m.discard(use); });
        } else if (before.layout != rows.layout) {
            gpu_.transition(open_.commands, rows.resource->image, before.layout, layout, rows.range());
            model([=](CutModel& m) { return m.changeLayout(before, layout); });
        }
    }

    void prepareToWrite(Rows& rows, VkImageLayout layout) {
        prepare(rows, layout, rows.height == rows.width() && !prefersGeneral_ && oneIn(3));
    }

    /// Often of the part that was used last, and often only some rows if the others are worth keeping.
    template <class Condition>
    std::optional<Rows> rowsWith(Condition condition) {
        for (int tries = 0; tries < 32; ++tries) {
            const Resource& resource = resources_[below(resources_.size())];
            Rows rows{&resource, below(resource.partCount)};
            if (tries == 0 && !open_.uses.empty() && oneIn(2))
                rows = Rows{open_.uses.back().resource, open_.uses.back().index};
            if (isReadable(rows) && oneIn(2)) {
                rows.top = below(rows.width());
                rows.height = 1 + below(rows.width() - rows.top);
            }
            if (isAvailable(rows) && condition(rows)) return rows;
        }
        return {};
    }

    std::optional<Rows> rowsFor(VkImageUsageFlags usage) {
        return rowsWith([=](const Rows& rows) { return rows.has(usage); });
    }

    void changesLayout() {
        if (std::optional<Rows> rows = rowsWith(std::mem_fn(&Rows::isImage))) {
            const VkImageLayout layout = anyLayoutOf(*rows);
            prepare(*rows, layout, oneIn(4));
        }
    }

    VkImageLayout anyLayoutOf(const Rows& rows) {
        const VkImageLayout layout = prefersGeneral_ ? generalLayout : anyLayouts[below(anyLayouts.size())];
        const bool lacksUsage =
            (layout == VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL && !rows.has(VK_IMAGE_USAGE_TRANSFER_SRC_BIT)) ||
            (layout == VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL && !rows.has(VK_IMAGE_USAGE_TRANSFER_DST_BIT));
        return lacksUsage ? generalLayout : layout;
    }

    /// Releases one part, or all that this family has of a resource. The heir acquires each at its next use.
    void release() {
        const auto isOwned = [&](const Rows& rows) {
            return partOf(rows).owner == family() && partOf(rows).heir == CutModel::nobody &&
                   partOf(rows).defined;
        };
        const std::optional<Rows> chosen = rowsWith(isOwned);
        if (!chosen || queues_.size() < 2) return;
        uint32_t heir = family();
        while (heir == family()) heir = queues_[below(queues_.size())].family;
        const bool alone = oneIn(4);
        const VkImageLayout after = chosen->isImage() ? anyLayoutOf(*chosen) : noLayout;
        for (uint32_t i = 0; i < chosen->resource->partCount; ++i) {
            Rows rows{chosen->resource, i};
            if (!isOwned(rows) || (alone && i != chosen->index)) continue;
            prepare(rows, partOf(rows).layout);
            handOver(rows, {family(), heir}, rows.layout, after);
            model([=, use = useOf(rows)](CutModel& m) { return m.release(use, heir, after); });
        }
    }

    // Writes.

    void wrote(const Rows& rows, const Words& words) {
        model([=, use = useOf(rows)](CutModel& m) { return m.write(use, words); });
    }

    void copyFrom(const Buffer& source, VkDeviceSize offset, const Rows& to) {
        const VkBufferImageCopy region = to.region(offset);
        if (!to.isImage())
            return gpu_.copy(open_.commands, source, to.resource->buffer,
                             {offset, to.offset(), 4 * to.count()});
        gpu_.vk.vkCmdCopyBufferToImage(open_.commands, source.handle, to.resource->image, to.layout, 1,
                                       &region);
    }

    void copyTo(const Rows& from, const Buffer& target, VkDeviceSize offset) {
        const VkBufferImageCopy region = from.region(offset);
        if (!from.isImage())
            return gpu_.copy(open_.commands, from.resource->buffer, target,
                             {from.offset(), offset, 4 * from.count()});
        gpu_.vk.vkCmdCopyImageToBuffer(open_.commands, from.resource->image, from.layout, target.handle, 1,
                                       &region);
    }

    void upload() {
        std::optional<Rows> rows = rowsFor(VK_IMAGE_USAGE_TRANSFER_DST_BIT);
        if (!rows) return;
        prepareToWrite(*rows, generalOr(VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL));
        const Words words = noise(anyWord(), rows->count());
        if (!rows->isImage() && oneIn(2)) {
            gpu_.vk.vkCmdUpdateBuffer(open_.commands, rows->resource->buffer.handle, rows->offset(),
                                      4 * words.size(), words.data());
        } else {
            const Buffer staging =
                gpu_.bufferWith(bytesIn(words), Place::Host, "", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
            open_.garbage.insert(open_.garbage.end(), {raw(staging.handle), raw(staging.memory)});
            copyFrom(staging, 0, *rows);
        }
        wrote(*rows, words);
    }

    void clear() {
        std::optional<Rows> rows = rowsFor(VK_IMAGE_USAGE_TRANSFER_DST_BIT);
        if (!rows || (rows->isImage() && !can(VK_QUEUE_COMPUTE_BIT))) return;
        if (rows->isImage()) rows = Rows{rows->resource, rows->index};
        prepareToWrite(*rows, generalOr(VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL));
        const VkClearColorValue value{.uint32 = {oneIn(4) ? 0 : anyWord()}};
        const VkImageSubresourceRange range = rows->range();
        if (rows->isImage()) {
            gpu_.vk.vkCmdClearColorImage(open_.commands, rows->resource->image, rows->layout, &value, 1,
                                         &range);
        } else {
            gpu_.vk.vkCmdFillBuffer(open_.commands, rows->resource->buffer.handle, rows->offset(),
                                    4 * rows->count(), value.uint32[0]);
        }
        wrote(*rows, Words(rows->count(), value.uint32[0]));
    }

    void copy() {
        std::optional<Rows> from = rowsWith(
            [&](const Rows& rows) { return isReadable(rows) && rows.has(VK_IMAGE_USAGE_TRANSFER_SRC_BIT); });
        if (!from) return;
        const Part& source = partOf(*from);
        std::optional<Rows> to = rowsWith([&](const Rows& rows) {
            const bool overlaps = partOf(rows).begin < source.end && source.begin < partOf(rows).end;
            return rows.has(VK_IMAGE_USAGE_TRANSFER_DST_BIT) && rows.width() == from->width() &&
                   rows.part() != from->part() && !overlaps;
        });
        if (!to) return;
        from->height = to->height = std::min(from->height, to->height);
        prepare(*from, generalOr(VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL));
        prepareToWrite(*to, generalOr(VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL));
        if (!from->isImage()) {
            copyFrom(from->resource->buffer, from->offset(), *to);
        } else if (!to->isImage()) {
            copyTo(*from, to->resource->buffer, to->offset());
        } else {
            const VkImageCopy region{from->region(0).imageSubresource, from->region(0).imageOffset,
                                     to->region(0).imageSubresource, to->region(0).imageOffset,
                                     to->region(0).imageExtent};
            gpu_.vk.vkCmdCopyImage(open_.commands, from->resource->image, from->layout, to->resource->image,
                                   to->layout, 1, &region);
        }
        model([read = useOf(*from), written = useOf(*to)](CutModel& m) { return m.copy(read, written); });
    }

    /// In half of the programs no shader follows a pointer, which lets a cut leave out more.
    Operand operandOf(const Rows& rows, Way forImages) {
        Operand operand =
            rows.isImage() ? Operand::in(rows.resource->views[rows.index], rows.count(), forImages, rows.layout)
                           : Operand::in(rows.resource->buffer, rows.count(), rows.index * partBytes,
                                         std::array{Way::Descriptor, Way::DynamicOffset,
                                                    Way::Pointer}[below(usesPointers_ ? 3 : 2)]);
        operand.first = rows.top * rows.width();
        return operand;
    }

    void storeTo(Rows rows) {
        if (!can(VK_QUEUE_COMPUTE_BIT)) return;
        prepareToWrite(rows, generalLayout);
        const uint32_t seed = anyWord();
        operands_.store(open_.commands, operandOf(rows, Way::Storage), seed);
        wrote(rows, noise(seed, rows.count()));
    }

    void shaderWrites() {
        if (const std::optional<Rows> rows = rowsFor(VK_IMAGE_USAGE_STORAGE_BIT)) storeTo(*rows);
    }

    // Passes.

    void renderDynamically(const Rows& rows, const VkRenderingAttachmentInfo& attachment, const Rows& drawn,
                           uint32_t value) {
        const VkRenderingInfo pass{
            structureType<VkRenderingInfo>, nullptr, 0, rows.area(), 1, 0, 1, &attachment};
        gpu_.vk.vkCmdBeginRendering(open_.commands, &pass);
        if (drawn.height != 0)
            brushes_.try_emplace(false, gpu_, Brush::Target{})
                .first->second.draw(open_.commands, drawn.area(), value);
        gpu_.vk.vkCmdEndRendering(open_.commands);
    }

    void renderInPass(const Rows& rows, const VkRenderingAttachmentInfo& attachment, const Rows& drawn,
                      uint32_t value, VkRenderPass pass) {
        VkFramebuffer framebuffer =
            gpu_.make(&DispatchTable::vkCreateFramebuffer, &DispatchTable::vkDestroyFramebuffer,
                      {{}, nullptr, 0, pass, 1, &attachment.imageView, rows.width(), rows.width(), 1});
        open_.garbage.insert(open_.garbage.end(), {raw(pass), raw(framebuffer)});
        const VkRenderPassBeginInfo info{structureType<VkRenderPassBeginInfo>,
                                         nullptr,
                                         pass,
                                         framebuffer,
                                         rows.area(),
                                         1,
                                         &attachment.clearValue};
        gpu_.vk.vkCmdBeginRenderPass(open_.commands, &info, VK_SUBPASS_CONTENTS_INLINE);
        // The pipeline outlives the pass that it is made for.
        if (drawn.height != 0)
            brushes_.try_emplace(true, gpu_, Brush::Target{.pass = pass})
                .first->second.draw(open_.commands, drawn.area(), value);
        gpu_.vk.vkCmdEndRenderPass(open_.commands);
    }

    void rendered(const Rows& rows, const VkRenderingAttachmentInfo& attachment, const Rows& drawn,
                  uint32_t value) {
        const bool clears = attachment.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR;
        const bool loads = attachment.loadOp == VK_ATTACHMENT_LOAD_OP_LOAD;
        const bool untouched =
            drawn.height == 0 && (loads || attachment.loadOp == VK_ATTACHMENT_LOAD_OP_NONE_EXT);
        if (attachment.storeOp == VK_ATTACHMENT_STORE_OP_NONE && untouched)
            return model([use = useOf(rows)](CutModel& m) { return m.changeLayout(use, use.layout); });
        if (attachment.storeOp != VK_ATTACHMENT_STORE_OP_STORE ||
            (!clears && !loads && drawn.height != rows.height))
            return model([use = useOf(rows)](CutModel& m) { return m.spoil(use); });
        if (clears) wrote(rows, Words(rows.count(), attachment.clearValue.color.uint32[0]));
        wrote(drawn, Words(drawn.count(), value));
    }

    void render() {
        std::optional<Rows> rows = rowsWith(std::mem_fn(&Rows::isImage));
        if (!rows || !can(VK_QUEUE_GRAPHICS_BIT)) return;
        constexpr std::array loads{VK_ATTACHMENT_LOAD_OP_LOAD,      VK_ATTACHMENT_LOAD_OP_LOAD,
                                   VK_ATTACHMENT_LOAD_OP_CLEAR,     VK_ATTACHMENT_LOAD_OP_CLEAR,
                                   VK_ATTACHMENT_LOAD_OP_DONT_CARE, VK_ATTACHMENT_LOAD_OP_NONE_EXT};
        constexpr std::array stores{VK_ATTACHMENT_STORE_OP_STORE, VK_ATTACHMENT_STORE_OP_STORE,
                                    VK_ATTACHMENT_STORE_OP_STORE, VK_ATTACHMENT_STORE_OP_DONT_CARE,
                                    VK_ATTACHMENT_STORE_OP_NONE};
        const bool dynamic = oneIn(2);
        prepare(*rows, dynamic ? generalOr(VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL) : anyLayoutOf(*rows));
        const VkRenderingAttachmentInfo attachment{.sType = structureType<VkRenderingAttachmentInfo>,
                                                   .imageView = rows->resource->views[rows->index],
                                                   .imageLayout = rows->layout,
                                                   .loadOp = loads[below(loads.size())],
                                                   .storeOp = stores[below(stores.size())],
                                                   .clearValue = {.color = {.uint32 = {anyWord()}}}};
        Rows drawn = *rows;
        drawn.height = std::array{0U, 1U, rows->height}[below(3)];
        const uint32_t value = anyWord();
        if (dynamic) {
            renderDynamically(*rows, attachment, drawn, value);
            return rendered(*rows, attachment, drawn, value);
        }
        const bool discards =
            attachment.loadOp != VK_ATTACHMENT_LOAD_OP_LOAD && rows->height == rows->width() && oneIn(2);
        const VkImageLayout last = anyLayoutOf(*rows);
        renderInPass(
            *rows, attachment, drawn, value,
            passWith(gpu_, attachment.loadOp, attachment.storeOp, discards ? noLayout : rows->layout, last));
        if (discards) model([use = useOf(*rows)](CutModel& m) { return m.discard(use); });
        rendered(*rows, attachment, drawn, value);
        model([=, use = useOf(*rows)](CutModel& m) { return m.changeLayout(use, last); });
    }

    /// A shader writes what the pass has left undefined, which needs no barrier that names the image.
    void renderAndRefill() {
        render();
        if (open_.uses.empty()) return;
        const Rows last{open_.uses.back().resource, open_.uses.back().index};
        if (!partOf(last).defined && isAvailable(last) && last.has(VK_IMAGE_USAGE_STORAGE_BIT)) storeTo(last);
    }

    // Reads.

    void read(Rows rows) {
        const bool canCopy = rows.has(VK_IMAGE_USAGE_TRANSFER_SRC_BIT) && nextSlot_ < resultWords - 1024;
        const uint32_t slot = nextSlot_;
        if (canCopy && (!can(VK_QUEUE_COMPUTE_BIT) || oneIn(3))) {
            prepare(rows, generalOr(VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL));
            copyTo(rows, result_, 4 * slot);
            model([=, use = useOf(rows)](CutModel& m) { return m.copyToResult(use, slot); });
            nextSlot_ += rows.count();
        } else if (can(VK_QUEUE_COMPUTE_BIT)) {
            const bool samples = !rows.has(VK_IMAGE_USAGE_STORAGE_BIT) || oneIn(2);
            prepare(rows, samples ? generalOr(VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL) : generalLayout);
            operands_.fold(open_.commands, operandOf(rows, samples ? Way::Sampled : Way::Storage), slot);
            model([=, use = useOf(rows)](CutModel& m) { return m.fold(use, slot); });
            ++nextSlot_;
        }
    }

    void readAny() {
        if (const std::optional<Rows> rows = rowsWith([&](const Rows& one) { return isReadable(one); }))
            read(*rows);
    }

    /// It leaves some parts unread, so that a cut has something to leave out.
    void readWhatIsLeft() {
        for (const FamilyQueue& queue : queues_) {
            begin(queue);
            for (const Resource& resource : resources_) {
                for (uint32_t i = oneIn(5) ? resource.partCount : 0; i < resource.partCount; ++i) {
                    if (isReadable({&resource, i}) && !oneIn(4)) read({&resource, i});
                }
            }
            submit(false);
        }
        finish();
    }

    static constexpr VkImageUsageFlags everyUsage =
        VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_SAMPLED_BIT |
        VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT;

    std::mt19937_64 random_;
    bool usesPointers_ = oneIn(2);
    /// Then few barriers name an image.
    bool prefersGeneral_ = oneIn(3);
    VkPhysicalDeviceVulkan13Features features_{.dynamicRendering = VK_TRUE, .maintenance4 = VK_TRUE};
    Gpu gpu_{needs()};
    Buffer result_ = newResult();
    uint32_t nextSlot_ = 0;
    Operands operands_{gpu_, result_};
    /// By whether it is for a VkRenderPass.
    std::map<bool, Brush> brushes_;
    std::vector<FamilyQueue> queues_;
    VkSemaphore order_ = timeline(gpu_);
    uint64_t sent_ = 0;
    VkDeviceMemory heap_ = VK_NULL_HANDLE;
    VkDeviceSize heapSize_ = 0;
    std::array<Resource, 7> resources_;
    CutModel model_;
    Recording open_;
    std::vector<Recording> kept_;
    std::vector<Recording> spent_;
};

const Program randomCuts("random-cuts",
                         [] { RandomCuts(static_cast<uint32_t>(std::stoul(argument()))).run(); });

}  // namespace
}  // namespace bda::programs
