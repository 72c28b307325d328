// What the parts of bdatrace export share. Each call becomes a statement by the schema alone, unless it has a
// special case. Those are the calls that replay has a handler for too.
#pragma once

#include "common/state/queue_order.hpp"
#include "common/state/walk.hpp"
#include "common/vulkan/named_images.hpp"
#include "format/schema/call_table.hpp"
#include "replayer/analysis/needs/dropped_extensions.hpp"
#include "replayer/analysis/needs/uses_on_demand.hpp"
#include "tools/bdatrace/export/call_printer.hpp"

namespace bda::exporting {

enum class Addresses : uint8_t { Opaque, Patch, Translate };

struct Exporter;
using SpecialCases = CallTable<Exporter>;

/// Queue submits. As in replay, a batch is submitted only once it can finish, so that queues may be shared.
struct Submits {
    struct Held {
        std::string statement;
        VkFence fence = VK_NULL_HANDLE;
    };

    state::QueueOrder order;
    uint64_t count = 0;
    std::map<uint64_t, Held> held;
    /// Those that have signalled, or will.
    std::set<VkFence> fences;
    /// What the events before the next call say.
    std::optional<std::vector<uint32_t>> signalled;
};

struct Recording {
    ObjectId device{};
    uint32_t family = 0;
    /// The statements that set what the helper's own dispatches disturb.
    std::string bindsCompute;
    std::string beginsCondition;
    VkPipeline rayPipeline = VK_NULL_HANDLE;
    bool hasTemporaries = false;
};

struct Swapchain {
    replay::StoredCall creation;
    std::vector<VkImage> images;
};

struct Exporter {
    Exporter(const replay::TraceIndex& traceIndex, Addresses mode, const replay::Findings* findings,
             Project& target)
        : index(traceIndex), addresses(mode), project(target), references(traceIndex, findings) {}

    /// Reads the trace twice: first for its names, and for the images that the helper must read or write.
    void run();

    /// The statement that the schema gives.
    std::string plain() { return statementText(printer.statement(call)); }
    void addPlain() { project.addText(plain()); }
    void add(const std::string& function, std::vector<Expression> arguments) {
        project.add(invocation(function, std::move(arguments)));
    }
    template <class Handle>
    void assign(Handle handle, VkObjectType type, const std::string& function,
                std::vector<Expression> arguments) {
        project.add(invocation(printer.handle(handle, type) + " = " + function, std::move(arguments)));
    }
    Expression argument(std::string_view name) { return printer.argument(call, name); }
    std::string deviceName(ObjectId device) { return project.names.of(device, VK_OBJECT_TYPE_DEVICE); }
    /// Of the object that the call is made on.
    [[nodiscard]] const replay::DeviceFacts& device() const;
    [[noreturn]] void refuse(std::string_view what) const;
    /// Waits for all devices, unless their work waits for an event that the host has yet to set.
    void awaitIdle();
    [[nodiscard]] bool isBlocked() const;
    void endFrame();

    const replay::TraceIndex& index;
    const Addresses addresses;
    Project& project;
    ReferenceFinder references;
    CallPrinter printer{project, references};
    replay::UsesOnDemand uses{index};
    replay::DroppedExtensions dropped;
    state::Visitor nobody;
    state::Walker walker{nobody, state::Detail::Named};
    DecodedCall call;
    Record record;
    uint64_t number = 0;

    /// The objects that have a value, each with its type and device.
    std::map<ObjectId, std::pair<VkObjectType, ObjectId>> alive;
    /// By image, what the helper's own work on it needs.
    std::unordered_map<ObjectId, VkImageUsageFlags> addedUsage;
    std::unordered_map<ObjectId, VkImageUsageFlags> ownUsage;
    std::unordered_map<ObjectId, Swapchain> swapchains;
    NamedImages namedImages;
    std::unordered_map<ObjectId, uint32_t> poolFamilies;
    std::unordered_map<ObjectId, Recording> recordings;
    std::unordered_map<ObjectId, std::vector<VkDescriptorUpdateTemplateEntry>> templates;
    /// By its captured bytes, the variable of each descriptor, and the call that last gave it its value.
    std::map<std::string, std::pair<std::string, std::string>> descriptors;
    /// By the buffer and offset of an acceleration structure, and then by their text.
    std::map<std::pair<ObjectId, uint64_t>, std::map<std::string, Expression>> buildSizes;
    std::string tablesVariable;
    Submits submits;
    /// The devices whose lookup tables are out of date.
    std::set<ObjectId> staleTables;
    uint64_t frames = 0;
    uint64_t capturedFrame = 0;
    uint64_t checks = 0;
    /// A program that polls has seen results at a check of its memory, and has no other wait for them.
    bool hostHasSeenResults = false;
};

void addDeviceCases(SpecialCases& cases);
void addMemoryCases(SpecialCases& cases);
void addQueueCases(SpecialCases& cases);
void addCommandCases(SpecialCases& cases);
void addRayCases(SpecialCases& cases);

Expression startStatement(const replay::TraceIndex& index);
/// For any call, before its special case.
void exportShaders(Exporter& exporter);
void exportMemory(Exporter& exporter, const MemoryRecord& record);
void exportAddress(Exporter& exporter, const fb::BufferAddress& placed);
void exportTexels(Exporter& exporter, const fb::Texels& texels);
void exportCheck(Exporter& exporter, const fb::Check& check);
/// Adds the usage that the helper needs.
void adaptImage(Exporter& exporter, ObjectId image, VkImageCreateInfo& info);

}  // namespace bda::exporting
