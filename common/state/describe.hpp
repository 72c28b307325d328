// What each vkCmd* command does: its accesses, what it binds, and what it begins or ends. No other code knows
// that, so a new command needs one edit, in describe.cpp. The arguments may be the program's own or decoded
// ones.
#pragma once

#include "common/state/access.hpp"
#include "format/schema/schema.hpp"

namespace bda::state {

/// Tells which commands a Sink can pass over without decoding them.
enum class CommandKind : uint8_t {
    Unknown,  // of a hidden extension
    NoEffect,
    DynamicState,
    Label,
    BindShaders,
    BindDescriptors,
    PushConstants,
    BindBuffers,
    // From here on they may have accesses.
    Condition,  // conditional rendering, and the images that steer shading
    Feedback,
    Barrier,
    WaitEvents,
    Event,
    Query,
    Execute,
    NextSubpass,
    // From here on they are actions.
    BeginPass,
    EndPass,
    Transfer,
    Shaders,
};

CommandKind kindOf(Command command);

constexpr bool mayAccess(CommandKind kind) {
    return kind >= CommandKind::Condition || kind == CommandKind::Unknown;
}
constexpr bool isAction(CommandKind kind) {
    return kind >= CommandKind::BeginPass;
}

/// The elements of an optional array.
template <class T>
std::span<const T> listOf(const T* elements, size_t count) {
    return {elements, elements != nullptr ? count : 0};
}

struct SetsBinding {
    VkPipelineBindPoint point;
    uint32_t first;
    std::span<const VkDescriptorSet> sets;
    std::span<const uint32_t> dynamicOffsets;
};

struct PushedDescriptors {
    VkPipelineBindPoint point{};
    VkPipelineLayout layout = VK_NULL_HANDLE;
    uint32_t set = 0;
    std::span<const VkWriteDescriptorSet> writes;
    /// If there is one, it gives the bind point, and turns `data` into the writes.
    VkDescriptorUpdateTemplate updateTemplate = VK_NULL_HANDLE;
    const void* data = nullptr;
};

struct BufferBinding {
    enum class As : uint8_t { Vertices, Indices, Feedback, Descriptors };

    As as{};
    uint32_t slot = 0;
    BufferRange range;
    std::optional<uint64_t> stride;
    VkIndexType indexType{};
};

/// A draw, a dispatch or a trace of rays.
struct ShaderRun {
    VkPipelineBindPoint point{};
    bool fetchesVertices = false;
    bool indexed = false;
    /// For ray generation, miss, hit and callable shaders; or else the address of a command that has them.
    std::array<VkStridedDeviceAddressRegionKHR, 4> tables{};
    VkDeviceAddress tablesAt = 0;
    const VkGeneratedCommandsInfoEXT* generated = nullptr;
};

struct PassBegin {
    /// One of the two.
    const VkRenderPassBeginInfo* object = nullptr;
    const VkRenderingInfo* dynamic = nullptr;
    bool holdsSecondaries = false;

    [[nodiscard]] VkRenderingFlags flags() const { return dynamic != nullptr ? dynamic->flags : 0; }
};

/// Something that one command begins and another ends, apart from a render pass.
struct Scope {
    enum class Of : uint8_t { Label, Marker, Query, Condition, Feedback };

    Of of{};
    VkQueryPool pool = VK_NULL_HANDLE;
    uint32_t query = 0;

    bool operator==(const Scope&) const = default;
    [[nodiscard]] bool isLabel() const { return of == Of::Label || of == Of::Marker; }
};

struct ImageInfo {
    VkFormat format = VK_FORMAT_UNDEFINED;
    uint32_t layers = UINT16_MAX;
};

/// Whatever points into the arguments lasts only as long as they do.
class Sink {
public:
    virtual ~Sink() = default;

    virtual void access(const Access&) {}
    virtual void runShaders(const ShaderRun&) {}
    virtual void execute(std::span<const VkCommandBuffer>) {}

    virtual void bindPipeline(VkPipelineBindPoint, VkPipeline) {}
    /// A null shader unbinds its stage.
    virtual void bindShader(VkPipelineBindPoint, VkShaderStageFlagBits, VkShaderEXT) {}
    virtual void bindSets(const SetsBinding&) {}
    virtual void pushDescriptors(const PushedDescriptors&) {}
    /// That set now lies in a descriptor buffer.
    virtual void bindSetInBuffer(VkPipelineBindPoint, VkPipelineLayout, uint32_t /*set*/, uint32_t /*slot*/,
                                 uint64_t /*offset*/) {}
    virtual void pushConstants(VkShaderStageFlags, uint32_t /*offset*/, Bytes) {}
    virtual void bindBuffer(const BufferBinding&) {}

    virtual void beginPass(const PassBegin&) {}
    virtual void nextSubpass(bool /*holdsSecondaries*/) {}
    virtual void endPass() {}
    virtual void beginScope(const Scope&, std::string_view /*label*/) {}
    virtual void endScope(const Scope&) {}
    virtual void insertLabel(std::string_view) {}

    // Without these answers, an access covers all that it may.
    virtual ImageInfo imageInfo(VkImage) { return {}; }
    virtual std::optional<uint64_t> scratchSize(const VkAccelerationStructureBuildGeometryInfoKHR&,
                                                const VkAccelerationStructureBuildRangeInfoKHR*) {
        return {};
    }
};

/// Also for the calls by which the host copies images, changes their layouts, and sets or resets events and
/// queries. For any other call it does nothing.
void describe(Command command, const void* arguments, Sink& sink);

/// For a caller that wants only the accesses.
template <class Visit>
void forEachAccess(Command command, const void* arguments, Visit visit) {
    struct Accesses : Sink {
        explicit Accesses(Visit& given) : take(given) {}
        void access(const Access& one) override { take(one); }
        Visit& take;
    } sink(visit);
    describe(command, arguments, sink);
}

}  // namespace bda::state
