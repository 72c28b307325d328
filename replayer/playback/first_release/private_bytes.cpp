#include "replayer/playback/first_release/private_bytes.hpp"

#include "common/base/progress.hpp"
#include "format/schema/call_table.hpp"

namespace bda::replay {

class PrivateBytes::Finder {
public:
    Finder(const TraceIndex& traceIndex, PrivateBytes& found)
        : traceIndex_(traceIndex), reader_(traceIndex.path), found_(found) {
        for (const auto& [id, resource] : traceIndex.resources) {
            if (resource.isImage ? !resource.linear : (resource.usage & driversDataUsage) != 0)
                add(resource, {0, UINT64_MAX});
        }
        for (const auto& [id, device] : traceIndex.devices) {
            for (const auto& [key, structure] : device.driverData.structures)
                add(traceIndex.resource(structure.buffer), Range{0, structure.size}.shifted(structure.offset));
        }
    }

    void run() {
        const Progress progress("analysing what can be compared");
        static const auto table = CallTable<Finder>()
                                      .add<&Finder::createPool, &Finder::copyResults, &Finder::build,
                                           &Finder::serialize, &Finder::copyBuffer, &Finder::copyBuffer2>();
        DecodedCall call;
        while (const std::optional<Record> record = reader_.next()) {
            const auto entry = record->isCall() && reader_.callNumber() <= traceIndex_.totals.calls
                                   ? table.find(reader_.commandOf(*record).command)
                                   : nullptr;
            if (entry == nullptr) continue;
            reader_.decode(*record, call);
            if (call.result() == VK_SUCCESS) entry(*this, call.arguments);
        }
        // Commands need not run in the order in which they were recorded.
        for (int hop = 0; hop < 4; ++hop) {
            for (const auto& [source, target, region] : copies_)
                propagate(traceIndex_.resource(source), traceIndex_.resource(target), region);
        }
    }

private:
    using Region = std::array<uint64_t, 3>;  // from, to and size

    void add(const ResourceFacts& resource, Range range, RangeSet Found::* kind = &Found::own) {
        range = range.clippedTo({0, resource.length});
        if (resource.allocation == nullptr || range.empty()) return;
        const Range bytes{resource.offset + range.begin, resource.offset + range.end};
        (found_.byWriter_[resource.id].*kind).add(bytes);
        found_.byAllocation_[resource.allocation->id].add(bytes);
    }

    /// How much the driver writes there is its own affair, so it counts to the end of the buffer.
    void addFrom(uint64_t address) {
        for (const auto& [id, device] : traceIndex_.devices) {
            for (const ResourceFacts* buffer : device.addressed) {
                const bool alive =
                    buffer->life.begin <= reader_.callNumber() && reader_.callNumber() < buffer->life.end;
                if (alive && address - raw(buffer->address) < buffer->length)
                    add(*buffer, {address - raw(buffer->address), UINT64_MAX});
            }
        }
    }

    void propagate(const ResourceFacts& source, const ResourceFacts& target, const Region& region) {
        const Found inSource = found_.in(source);
        const uint64_t first = source.offset + region[0];
        for (const auto kind : {&Found::own, &Found::leftover}) {
            for (const Range& part : RangeSet({first, first + region[2]}).intersection(inSource.*kind))
                add(target, {part.begin - first + region[1], part.end - first + region[1]}, kind);
        }
    }

    void createPool(args::vkCreateQueryPool& a) {
        // What counts primitives is a result like any other.
        const VkQueryType type = a.pCreateInfo->queryType;
        if (type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ||
            type == VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT)
            exactPools_.insert(idIn(*a.pQueryPool));
    }

    void copyResults(args::vkCmdCopyQueryPoolResults& a) {
        constexpr uint64_t largestResult = 8 * 16;
        if (a.dstBuffer == VK_NULL_HANDLE || a.queryCount == 0 || exactPools_.contains(idIn(a.queryPool)))
            return;
        // The stride of a single query may be shorter than its result.
        const uint64_t last = a.queryCount != 1 ? std::min(a.stride, largestResult) : largestResult;
        add(traceIndex_.resource(idIn(a.dstBuffer)),
            {a.dstOffset, a.dstOffset + (a.queryCount - 1) * a.stride + last});
    }

    void build(args::vkCmdBuildAccelerationStructuresKHR& a) {
        for (const auto& info : items(a.pInfos)) addFrom(info.scratchData.deviceAddress);
    }

    void serialize(args::vkCmdCopyAccelerationStructureToMemoryKHR& a) { addFrom(a.pInfo->dst.deviceAddress); }

    template <class Info>
    void noteCopy(const Info& info) {
        if (info.srcBuffer == VK_NULL_HANDLE || info.dstBuffer == VK_NULL_HANDLE) return;
        for (const auto& region : items(info.pRegions))
            copies_.emplace(idIn(info.srcBuffer), idIn(info.dstBuffer),
                            Region{region.srcOffset, region.dstOffset, region.size});
    }

    void copyBuffer(args::vkCmdCopyBuffer& a) { noteCopy(a); }
    void copyBuffer2(args::vkCmdCopyBuffer2& a) { noteCopy(*a.pCopyBufferInfo); }

    const TraceIndex& traceIndex_;
    TraceReader reader_;
    PrivateBytes& found_;
    std::set<ObjectId> exactPools_;
    std::set<std::tuple<ObjectId, ObjectId, Region>> copies_;
};

PrivateBytes::PrivateBytes(const TraceIndex& traceIndex, const Aliases& aliases) : aliases_(aliases) {
    Finder(traceIndex, *this).run();
}

PrivateBytes::Found PrivateBytes::in(const ResourceFacts& resource) const {
    const RangeSet bytes(resource.bytes());
    const auto ever =
        resource.allocation != nullptr ? byAllocation_.find(resource.allocation->id) : byAllocation_.end();
    Found found;
    if (ever == byAllocation_.end() || bytes.intersection(ever->second).empty()) return found;
    for (const ResourceFacts* other : aliases_.of(resource)) {
        const auto written =
            other->life.begin <= resource.life.end ? byWriter_.find(other->id) : byWriter_.end();
        if (written == byWriter_.end()) continue;
        RangeSet& kind = other->life.end > resource.life.begin ? found.own : found.leftover;
        for (const Range& range : bytes.intersection(written->second.own)) kind.add(range);
        for (const Range& range : bytes.intersection(written->second.leftover)) found.leftover.add(range);
    }
    return found;
}

}  // namespace bda::replay
