#include "replayer/playback/first_release/private_bytes.hpp"

#include "common/base/progress.hpp"
#include "common/state/resolver.hpp"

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
        DecodedCall call;
        while (const std::optional<Record> record = reader_.next()) {
            if (!record->isCall() || reader_.callNumber() > traceIndex_.totals.calls) continue;
            const Command command = reader_.commandOf(*record).command;
            if (state::kindOf(command) != state::CommandKind::Transfer && command != Command::vkCreateQueryPool)
                continue;
            reader_.decode(*record, call);
            if (call.result() != VK_SUCCESS) continue;
            catalog_.take(command, call.arguments);
            state::Accesses accesses;
            state::forEachAccess(command, call.arguments, [&](const state::Access& one) {
                state::Resolver(catalog_).resolve(one, accesses);
            });
            for (const state::Access& access : accesses) take(access);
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

    /// Only the driver knows how much it writes at the address, so this counts up to the end of the buffer.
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

    void take(const state::Access& access) {
        const auto* to = access.region<state::BufferRange>();
        if (to == nullptr || !access.writes()) return;
        if (access.is(state::Use::Scratch) || access.is(state::Use::AccelerationStructure))
            return addFrom(to->offset);
        if (to->buffer == VK_NULL_HANDLE) return;
        if (const auto* results = access.source<state::QueryResults>();
            results != nullptr && !results->repeatable)
            add(traceIndex_.resource(idIn(to->buffer)), {to->offset, to->offset + to->size});
        if (const auto* from = access.source<state::BufferRange>();
            from != nullptr && from->buffer != VK_NULL_HANDLE)
            copies_.emplace(idIn(from->buffer), idIn(to->buffer), Region{from->offset, to->offset, to->size});
    }

    const TraceIndex& traceIndex_;
    TraceReader reader_;
    PrivateBytes& found_;
    state::Catalog catalog_;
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
