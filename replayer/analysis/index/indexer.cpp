// The pass over a trace that fills a TraceIndex.
#include "common/base/progress.hpp"
#include "common/state/submissions.hpp"
#include "common/vulkan/address_features.hpp"
#include "format/schema/call_table.hpp"
#include "format/schema/limits.hpp"
#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {
namespace {

constexpr uint64_t largestSparseResource = uint64_t{1} << 48;

class Indexer {
public:
    Indexer(TraceReader& reader, TraceIndex& traceIndex) : reader_(reader), traceIndex_(traceIndex) {
        for (size_t i = 0; i < commandCount; ++i) {
            const auto command = static_cast<Command>(i);
            wanted_[i] = infoOf(command).role != Role::Recording || DriverDataIndexer::wants(command);
        }
    }

    static bool reads(Command command) {
        return table().find(command) != nullptr || DriverDataIndexer::wants(command);
    }

    void read(const Record& record) {
        traceIndex_.totals.threads = std::max(traceIndex_.totals.threads, reader_.thread());
        if (record.isCall()) return call(record);
        if (record.tag == Tag::Memory) return memory(MemoryRecord(record.payload), record.payload.size());
        traceIndex_.totals.eventBytes += record.payload.size();
        event(readEvent(record.payload));
    }

private:
    static const CallTable<Indexer>& table() {
        using S = Indexer;
        static const auto all =
            CallTable<S>()
                .add<&S::createInstance, &S::createDevice, &S::destroyDevice, &S::allocate, &S::free,
                     &S::createBuffer, &S::createImage, &S::bindBuffer, &S::bindBuffers, &S::bindImage,
                     &S::bindImages, &S::bindSparse, &S::destroyBuffer, &S::destroyImage, &S::subresourceLayout,
                     &S::subresourceLayout2, &S::nameObject, &S::nameMarkedObject, &S::setEvent,
                     &S::allocateCommandBuffers, &S::freeCommandBuffers, &S::label>();
        return all;
    }

    void call(const Record& record) {
        Totals& totals = traceIndex_.totals;
        ++totals.calls;
        totals.callBytes += record.payload.size();
        const Command command = reader_.commandOf(record).command;
        if (wanted_[static_cast<size_t>(command)]) readCall(command, record);
        preceding_.reset();
        blobSizes_.clear();
    }

    void readCall(Command command, const Record& record) {
        Totals& totals = traceIndex_.totals;
        totals.submits += isSubmit(command) && !restoring_ ? 1 : 0;
        totals.frames += command == Command::vkQueuePresentKHR ? 1 : 0;
        if (const auto entry = table().find(command)) {
            reader_.decode(record, call_);
            record_ = record;
            if (hasAnswer()) entry(*this, call_.arguments);
        }
        if (DriverDataIndexer::wants(command)) readDriverData(record);
    }

    /// An unfinished call counts as having created its objects, but an unfinished query has no outputs to read.
    [[nodiscard]] bool hasAnswer() const {
        return call_.result() >= 0 && (call_.moment != Moment::Unfinished || call_.info().role != Role::Query);
    }

    void readDriverData(const Record& record) {
        reader_.decode(record, call_);
        const auto owner = owners_.find(load<ObjectId>(call_.arguments));
        if (owner == owners_.end() || !hasAnswer()) return;
        DeviceFacts& facts = device(owner->second);
        driverData_.read(call_, traceIndex_.totals.calls, {reader_.commandOf(record), record.payload},
                         facts.driverData, facts.gpu().group_handle_size(), blobSizes_);
    }

    void allocateCommandBuffers(args::vkAllocateCommandBuffers& a) {
        for (VkCommandBuffer commands : items(a.pCommandBuffers)) owners_[idIn(commands)] = idIn(a.device);
    }

    void freeCommandBuffers(args::vkFreeCommandBuffers& a) {
        for (VkCommandBuffer commands : items(a.pCommandBuffers)) owners_.erase(idIn(commands));
    }

    void memory(MemoryRecord record, size_t storedSize) {
        AllocationFacts& target = allocation(record.head().memory);
        target.usedByHost |= !restoring_;
        if (record.head().origin == Origin::Unknown) {
            target.unknownSubmits.add({record.head().settled + 1, record.head().submitted + 1});
            for (Range last; const auto run = record.next();) {
                if (run->range().end <= last.end) continue;
                // A pointer that is patched may reach into the next page.
                last = {alignDown(run->offset - std::min<uint64_t>(run->offset, 8), 4096),
                        alignUp(run->range().end + 8, 4096)};
                target.unknownBytes.add(last.clippedTo({0, target.size}));
                last.end -= 8;
            }
        }
        traceIndex_.totals.memoryBytes[static_cast<size_t>(record.head().origin)] += storedSize;
    }

    void event(Verified<fb::Event> event) {
        if (const fb::Note* note = event->body_as_Note()) {
            std::string text = note->text()->str();
            if (note->kind() == fb::NoteKind::Unfinished)
                text = fmt::format("the program never returned from call {} ({})", traceIndex_.totals.calls + 1,
                                   text);
            traceIndex_.notes.emplace_back(note->kind(), std::move(text));
        } else if (const fb::BufferAddress* placed = event->body_as_BufferAddress()) {
            ResourceFacts& buffer = resource(ObjectId{placed->buffer()});
            const bool sound = !buffer.isImage && !buffer.hasAddress() && placed->address() > buffer.offset &&
                               placed->address() < UINT64_MAX - buffer.length &&
                               (buffer.piecewise || buffer.allocation != nullptr);
            if (!sound) failDamaged(traceIndex_.describe(buffer) + " has an impossible address");
            buffer.address = CapturedAddress{placed->address()};
            device(ownerOf(buffer.id)).addressed.push_back(&buffer);
        } else if (const fb::Check* check = event->body_as_Check()) {
            ++traceIndex_.totals.checks;
            if (check->taken_on() != nullptr) traceIndex_.checksTakenOn.insert(check->taken_on()->str());
            const auto memory = traceIndex_.allocations.find(ObjectId{check->resource()});
            if (memory != traceIndex_.allocations.end()) memory->second.usedByHost = true;
        } else if (const fb::Dropped* dropped = event->body_as_Dropped()) {
            ResourceFacts& buffer = resource(ObjectId{dropped->buffer()});
            for (const fb::Piece& piece : copyOf(*dropped->pieces()))
                buffer.editRare().dropped.add(buffer.part(piece.offset(), piece.size()));
        } else if (const fb::SeenWord* word = event->body_as_SeenWord()) {
            const AllocationFacts& memory = allocation(ObjectId{word->memory()});
            if (word->offset() > memory.size) failDamaged("a word lies beyond its allocation");
        } else if (const fb::OpaqueData* data = event->body_as_OpaqueData()) {
            for (const fb::Blob* blob : *data->blobs()) blobSizes_.push_back(blob->bytes()->size());
        } else if (const fb::Snapshot* snapshot = event->body_as_Snapshot()) {
            if (traceIndex_.totals.calls != 0) failDamaged("it has a snapshot in its middle");
            traceIndex_.start = {snapshot->frames_before(), snapshot->submits_before()};
            restoring_ = true;
        } else if (event->body_as_RangeBegins() != nullptr) {
            restoring_ = false;
        } else if (event->body_as_Device() != nullptr || event->body_as_Resource() != nullptr ||
                   event->body_as_Allocation() != nullptr) {
            preceding_ = std::move(event);
        }
    }

    DeviceFacts& device(ObjectId id) { return const_cast<DeviceFacts&>(traceIndex_.device(id)); }
    AllocationFacts& allocation(ObjectId id) {
        return const_cast<AllocationFacts&>(traceIndex_.allocation(id));
    }
    ResourceFacts& resource(ObjectId id) { return const_cast<ResourceFacts&>(traceIndex_.resource(id)); }
    [[nodiscard]] ObjectId ownerOf(ObjectId id) const {
        const auto found = owners_.find(id);
        if (found == owners_.end()) failDamaged(fmt::format("it uses object {}, which is not alive", raw(id)));
        return found->second;
    }
    [[nodiscard]] StoredCall stored() const { return {reader_.commandOf(record_), record_.payload}; }

    template <class Body>
    const Body& preceding() const {
        const bool there = preceding_ && (*preceding_)->body_type() == fb::EventBodyTraits<Body>::enum_value;
        if (!there) failDamaged(fmt::format("{} lacks the event that describes its object", call_.name));
        return *static_cast<const Body*>((*preceding_)->body());
    }

    /// The event that describes a new object. An unfinished call has none, and gets `blank`.
    template <class Body>
    const Body& describing(flatbuffers::Offset<Body> (*blank)(flatbuffers::FlatBufferBuilder&)) {
        if (call_.moment == Moment::Unfinished) {
            ByteWriter record;
            appendEvent(record, blank);
            ByteReader in(record.bytes());
            preceding_ = readEvent(takeRecord(in).value_or(Record()).payload);
        }
        return preceding<Body>();
    }
    const fb::Resource& resourceEvent() {
        return describing<fb::Resource>([](auto& builder) { return fb::CreateResource(builder); });
    }

    void adopt(VkDevice owner, ObjectId id, uint64_t size, uint64_t largest = limits::allocationBytes) {
        const bool isNew =
            owners_.emplace(id, device(idIn(owner)).id).second && !traceIndex_.resources.contains(id);
        if (!isNew || size > largest) failDamaged(fmt::format("{} creates an impossible object", call_.name));
    }

    void createInstance(args::vkCreateInstance& a) {
        InstanceFacts& instance = traceIndex_.instance;
        for (const char* name : items(a.pCreateInfo->ppEnabledExtensionNames)) instance.extensions.insert(name);
        const VkApplicationInfo* application = a.pCreateInfo->pApplicationInfo;
        if (application == nullptr) return;
        instance.apiVersion = std::max(instance.apiVersion, application->apiVersion);
        if (!traceIndex_.devices.empty()) return;
        instance.application = application->pApplicationName != nullptr ? application->pApplicationName : "";
        instance.engine = application->pEngineName != nullptr ? application->pEngineName : "";
        instance.applicationVersion = application->applicationVersion;
        instance.engineVersion = application->engineVersion;
    }

    void createDevice(args::vkCreateDevice& a) {
        const uint32_t version =
            std::min(preceding<fb::Device>().api_version(), traceIndex_.instance.apiVersion);
        const ObjectId id = idIn(*a.pDevice);
        DeviceFacts& facts = traceIndex_.devices.try_emplace(id, id, *preceding_, stored())
                                 .first->second;  // NOLINT(*-optional-access)
        owners_[id] = id;
        facts.apiVersion = version;
        const std::optional<AddressFeatures> features = enabledAddressFeatures(a.pCreateInfo->pNext);
        facts.extAddresses = features && features->extForm;
        facts.imagelessFramebuffers = enablesImagelessFramebuffers(*a.pCreateInfo);
    }

    void destroyDevice(args::vkDestroyDevice& a) {
        if (a.device == VK_NULL_HANDLE) return;
        for (const AllocationFacts* memory : device(idIn(a.device)).allocations)
            endLife(allocation(memory->id));
    }

    void allocate(args::vkAllocateMemory& a) {
        const auto& event =
            describing<fb::Allocation>([](auto& builder) { return fb::CreateAllocation(builder); });
        const VkMemoryAllocateInfo& info = *a.pAllocateInfo;
        const ObjectId id = idIn(*a.pMemory);
        adopt(a.device, id, info.allocationSize);
        DeviceFacts& owner = device(idIn(a.device));
        if (info.memoryTypeIndex >= owner.gpu().memory_types()->size())
            failDamaged("memory has a type that its device lacks");
        AllocationFacts& facts = traceIndex_.allocations[id];
        facts = {id, info.allocationSize, info.memoryTypeIndex, OpaqueToken{event.token()}, event.tracker()};
        facts.life.begin = traceIndex_.totals.calls;
        facts.imported = findIn<VkImportMemoryHostPointerInfoEXT>(a.pAllocateInfo->pNext) != nullptr;
        if (const auto* dedicated = findIn<VkMemoryDedicatedAllocateInfo>(info.pNext)) {
            facts.dedicatedTo =
                dedicated->buffer != VK_NULL_HANDLE ? idIn(dedicated->buffer) : idIn(dedicated->image);
        }
        owner.allocations.push_back(&facts);
    }

    void endLife(Range& life) const { life.end = std::min(life.end, traceIndex_.totals.calls); }

    void endLife(AllocationFacts& memory) const {
        endLife(memory.life);
        for (ResourceFacts* bound : memory.resources) endLife(bound->life);
    }

    void free(args::vkFreeMemory& a) {
        if (a.memory != VK_NULL_HANDLE) endLife(allocation(idIn(a.memory)));
    }

    const ResourceFacts::Kind* kindOf(ObjectId id, const fb::Resource& event) {
        constexpr size_t mostRemembered = 1 << 14;
        if (kinds_.size() > mostRemembered) kinds_.clear();
        // Of a call that has succeeded, only the id and the result follow the create info.
        ByteWriter tail;
        tail.varint(raw(id));
        const Bytes payload = record_.payload;
        const auto named = std::ranges::find_end(payload, tail.bytes());
        std::string key(payload.begin(), named.begin());
        key.append(named.end(), payload.end());
        key += fmt::format(" {} {} {} {}", named.begin() - payload.begin(), raw(record_.tag), event.alignment(),
                           event.planes());
        const ResourceFacts::Kind*& kind = kinds_[key];
        if (kind == nullptr)
            kind = &traceIndex_.resourceKinds.emplace_back(
                ResourceFacts::Kind{stored(), event.alignment(), event.planes()});
        return kind;
    }

    ResourceFacts& create(VkDevice owner, ObjectId id, uint64_t length, bool piecewise) {
        const auto& event = resourceEvent();
        adopt(owner, id, length, piecewise ? largestSparseResource : limits::allocationBytes);
        ResourceFacts& facts = traceIndex_.resources[id];
        facts.id = id;
        facts.kind = kindOf(id, event);
        facts.piecewise = piecewise;
        facts.length = length;
        facts.token = OpaqueToken{event.token()};
        facts.life.begin = traceIndex_.totals.calls;
        if (piecewise) device(idIn(owner)).piecewise.push_back(&facts);
        return facts;
    }

    void createBuffer(args::vkCreateBuffer& a) {
        const VkBufferCreateInfo& info = *a.pCreateInfo;
        create(a.device, idIn(*a.pBuffer), info.size, (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0)
            .usage = usageOf(info);
    }

    void createImage(args::vkCreateImage& a) {
        const VkImageCreateInfo& info = *a.pCreateInfo;
        const bool piecewise =
            (info.flags & (VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_DISJOINT_BIT)) != 0;
        ResourceFacts& facts = create(a.device, idIn(*a.pImage), resourceEvent().size(), piecewise);
        facts.isImage = true;
        facts.linear = info.tiling == VK_IMAGE_TILING_LINEAR;
        facts.usage = info.usage;
    }

    void bind(ObjectId id, VkDeviceMemory memory, uint64_t offset) {
        if (memory == VK_NULL_HANDLE) return;  // the image is bound to a swapchain's memory
        ResourceFacts& facts = resource(id);
        AllocationFacts& target = allocation(idIn(memory));
        target.backsPieces |= facts.piecewise;
        if (facts.piecewise) return;
        if (facts.allocation != nullptr || offset >= target.size || ownerOf(id) != ownerOf(target.id)) {
            failDamaged(traceIndex_.describe(facts) + " is bound where it cannot be");
        }
        facts.allocation = &target;
        facts.offset = offset;
        facts.length = std::min(facts.length, target.size - offset);
        facts.life.begin = traceIndex_.totals.calls;
        target.resources.push_back(&facts);
    }

    void bindBuffer(args::vkBindBufferMemory& a) { bind(idIn(a.buffer), a.memory, a.memoryOffset); }
    void bindImage(args::vkBindImageMemory& a) { bind(idIn(a.image), a.memory, a.memoryOffset); }

    void bindBuffers(args::vkBindBufferMemory2& a) {
        for (const auto& info : items(a.pBindInfos)) bind(idIn(info.buffer), info.memory, info.memoryOffset);
    }

    void bindImages(args::vkBindImageMemory2& a) {
        for (const auto& info : items(a.pBindInfos)) bind(idIn(info.image), info.memory, info.memoryOffset);
    }

    void bindSparse(args::vkQueueBindSparse& a) {
        forEachSparseBind(a, [&](const auto& piece, bool /*ofImage*/) {
            if (piece.memory != VK_NULL_HANDLE) allocation(idIn(piece.memory)).backsPieces = true;
        });
    }

    void destroy(ObjectId id) {
        if (id != ObjectId::Null) endLife(resource(id).life);
        owners_.erase(id);
    }

    void destroyBuffer(args::vkDestroyBuffer& a) { destroy(idIn(a.buffer)); }
    void destroyImage(args::vkDestroyImage& a) { destroy(idIn(a.image)); }

    void noteLayout(VkImage image, const SubresourceFacts& facts) {
        const auto found = traceIndex_.resources.find(idIn(image));
        if (found == traceIndex_.resources.end() || !found->second.linear) return;
        const auto same = [&](const SubresourceFacts& other) {
            return other.layout.offset == facts.layout.offset;
        };
        std::vector<SubresourceFacts>& layouts = found->second.editRare().layouts;
        if (std::ranges::none_of(layouts, same)) layouts.push_back(facts);
    }

    void subresourceLayout(args::vkGetImageSubresourceLayout& a) {
        if (a.pLayout != nullptr) noteLayout(a.image, {*a.pSubresource, *a.pLayout});
    }

    void subresourceLayout2(args::vkGetImageSubresourceLayout2EXT& a) {
        if (a.pLayout != nullptr)
            noteLayout(a.image, {a.pSubresource->imageSubresource, a.pLayout->subresourceLayout});
    }

    /// Keeps the debug names of only those objects that messages and file names mention.
    void name(ObjectId id, const char* text) {
        const bool kept =
            owners_.contains(id) || std::ranges::any_of(call_.handles, [](const HandleSlot& slot) {
                if (slot.type == VK_OBJECT_TYPE_SHADER_EXT) return true;
                return slot.type == VK_OBJECT_TYPE_SHADER_MODULE || slot.type == VK_OBJECT_TYPE_PIPELINE;
            });
        if (text != nullptr && kept) traceIndex_.names[id] = text;
    }

    void nameObject(args::vkSetDebugUtilsObjectNameEXT& a) {
        name(idIn(a.pNameInfo->objectHandle), a.pNameInfo->pObjectName);
    }
    void nameMarkedObject(args::vkDebugMarkerSetObjectNameEXT& a) {
        name(idIn(a.pNameInfo->object), a.pNameInfo->pObjectName);
    }
    void setEvent(args::vkSetEvent& a) { traceIndex_.eventsSetByHost.insert(idIn(a.event)); }
    void label(args::vkQueueInsertDebugUtilsLabelEXT&) {
        traceIndex_.totals.frames += endsFrame(call_) ? 1 : 0;
    }

    TraceReader& reader_;
    TraceIndex& traceIndex_;
    std::array<bool, commandCount> wanted_{};
    Record record_;
    DecodedCall call_;
    std::optional<Verified<fb::Event>> preceding_;
    std::unordered_map<ObjectId, ObjectId>
        owners_;  // the device of each live resource, allocation and command buffer
    std::unordered_map<std::string, const ResourceFacts::Kind*> kinds_;
    std::vector<size_t> blobSizes_;
    DriverDataIndexer driverData_;
    bool restoring_ = false;
};

/// Checks a small trace's chunks up front, so that damage is reported before anything is played.
void checkIfSmall(const std::string& path) {
    constexpr uint64_t small = 16 << 20;
    ChunkReader chunks(path);
    while (chunks.fileSize() <= small && chunks.skip()) {
    }
}

}  // namespace

bool indexReads(Command command) {
    return Indexer::reads(command);
}

TraceIndex indexForReplay(const std::string& path) {
    TraceReader reader(path);
    const std::unique_ptr<StoredIndex> stored = StoredIndex::of(path);
    if (!stored) return indexTrace(reader);
    checkIfSmall(path);
    const fb::Index& index = stored->index();
    for (const uint32_t command : *index.picked()->commands())
        static_cast<void>(reader.commandOf({callTag(command), {}}));
    TraceIndex traceIndex;
    traceIndex.path = path;
    Totals& totals = traceIndex.totals;
    Indexer indexer(reader, traceIndex);
    while (const std::optional<Record> record = stored->next()) {
        if (record->tag == Tag::Skipped) {
            const uint64_t count = ByteReader(record->payload).varint();
            totals.calls += std::min(count, UINT64_MAX / 4);
        } else {
            indexer.read(*record);
        }
        if (totals.calls > std::min(index.calls(), UINT64_MAX / 4)) failDamaged("its index has too many calls");
    }
    totals = {.calls = index.calls(),
              .submits = index.picked()->submits(),
              .frames = totals.frames + index.picked()->presents(),
              .checks = index.picked()->checks()};
    traceIndex.end = {index.ending(), index.status()};
    return traceIndex;
}

TraceIndex indexTrace(TraceReader& reader) {
    const Progress progress("reading the trace");
    TraceIndex traceIndex;
    traceIndex.path = reader.file().path();
    Indexer indexer(reader, traceIndex);
    while (const std::optional<Record> record = reader.next()) indexer.read(*record);
    traceIndex.end = reader.end();
    return traceIndex;
}

}  // namespace bda::replay
