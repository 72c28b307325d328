#include "replayer/analysis/descriptors/descriptor_places.hpp"

#include "common/base/progress.hpp"
#include "common/checks/memory_contents.hpp"
#include "common/state/walk.hpp"

namespace bda::replay {
namespace {

class DescriptorFinder : public state::Visitor {
public:
    DescriptorFinder(const TraceIndex& traceIndex, DescriptorPlaces& places)
        : traceIndex_(traceIndex), places_(places), reader_(traceIndex.path) {
        for (const auto& [id, device] : traceIndex.devices) {
            if (const auto* sizes = device.gpu().descriptor_sizes()) {
                for (const uint64_t size : *sizes)
                    largest_ = std::max(largest_, std::min<uint64_t>(size, UINT16_MAX));
            }
        }
    }

    void run() { state::walk(reader_, walker_, *this); }

    bool onRecord(const Record& record) override {
        if (record.tag != Tag::Memory) return reader_.callNumber() <= traceIndex_.totals.calls;
        MemoryRecord runs(record.payload);
        ++records_;
        while (const auto run = runs.next()) assign({runs.head().memory, run->range()}, {false, records_, 0});
        return true;
    }

    void onCall(DecodedCall& call) override {
        if (call.command == Command::vkGetDescriptorSetLayoutBindingOffsetEXT) {
            const auto& a = call.as<args::vkGetDescriptorSetLayoutBindingOffsetEXT>();
            if (a.pOffset != nullptr)
                layouts_[idIn(a.layout)].edges.insert(layouts_[idIn(a.layout)].offsets[a.binding] = *a.pOffset);
        } else if (call.command == Command::vkGetDescriptorSetLayoutSizeEXT) {
            const auto& a = call.as<args::vkGetDescriptorSetLayoutSizeEXT>();
            if (a.pLayoutSizeInBytes != nullptr) layouts_[idIn(a.layout)].edges.insert(*a.pLayoutSizeInBytes);
        } else if (call.command == Command::vkCreateDescriptorSetLayout) {
            hasInlineBlocks_ |=
                std::ranges::count(items(call.as<args::vkCreateDescriptorSetLayout>().pCreateInfo->pBindings),
                                   VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK,
                                   &VkDescriptorSetLayoutBinding::descriptorType) != 0;
        } else if (call.command == Command::vkFreeMemory) {
            memories_.erase(idIn(call.as<args::vkFreeMemory>().memory));
        }
    }

    void onExecuted(const state::Executed& executed) override {
        for (const state::Access& access : executed.accesses) {
            const auto* range = access.region<state::BufferRange>();
            if (range != nullptr && access.kind == state::Access::Kind::Write)
                write(placeOf(*range), access, executed.number);
        }
        if (executed.run == nullptr) return;
        const state::BoundState& bound = executed.level().bound;
        for (const auto& [key, holder] : bound.buffers) {
            if (holder.as == state::BufferBinding::As::Descriptors && holdsOnlyDescriptors(holder.range))
                mark(placeOf(holder.range));
        }
        for (const auto& [index, set] : bound.at(executed.run->point).sets) {
            const auto* holder =
                set.inBuffer
                    ? state::lookUp(bound.buffers, {state::BufferBinding::As::Descriptors, set.inBuffer->slot})
                    : nullptr;
            if (holder != nullptr && set.inBuffer->layout)
                useSet(holder->range.part(set.inBuffer->offset, VK_WHOLE_SIZE), *set.inBuffer->layout, index,
                       executed);
        }
        for (const auto& stage : bound.stagesOf(*executed.run))
            shadersWrite_ |= stage->shader->uses().stores.any();
    }

private:
    /// Where some bytes came from: they lay `shift` further on in that record or call.
    struct Source {
        bool isCall = false;
        uint64_t number = 0;
        uint64_t shift = 0;
    };
    struct Memory {
        /// Without the bytes that have been found to be descriptors.
        IntervalMap<Source> sources;
        IntervalMap<bool> written;
    };
    /// What the program has asked the driver.
    struct SetAnswers {
        std::map<uint32_t, uint64_t> offsets;
        std::set<uint64_t> edges;
    };

    [[nodiscard]] MemoryPlace placeOf(const state::BufferRange& range) const {
        const auto [id, bytes] = walker_.device.locate(range);
        const ResourceFacts* buffer = state::lookUp(traceIndex_.resources, id);
        return buffer != nullptr && buffer->allocation != nullptr
                   ? MemoryPlace{buffer->allocation->id, bytes.shifted(buffer->offset)}
                   : MemoryPlace();
    }

    void assign(const MemoryPlace& place, const Source& source) {
        Memory& memory = memories_[place.memory];
        memory.sources.assign(place.bytes, source);
        memory.written.assign(place.bytes, true);
    }

    void write(const MemoryPlace& to, const state::Access& access, uint64_t call) {
        std::vector<std::pair<Range, Source>> copied;
        if (const auto* source = access.source<state::BufferRange>()) {
            const MemoryPlace from = placeOf(*source);
            const uint64_t distance = to.bytes.begin - from.bytes.begin;
            memories_[from.memory].sources.forEach(from.bytes, [&](Range part, const Source& one) {
                copied.emplace_back(part.shifted(distance),
                                    Source{one.isCall, one.number, one.shift - distance});
            });
        }
        assign(to, {true, call, -to.bytes.begin});
        if (access.source<Bytes>() == nullptr) memories_[to.memory].sources.erase(to.bytes);
        for (const auto& [part, source] : copied) memories_[to.memory].sources.assign(part, source);
    }

    /// Within its set. A binding ends where the next begins, and one whose offset was never asked for may lie
    /// anywhere.
    Range bytesOf(const state::DescriptorSet::Layout& layout, uint32_t number, uint64_t count) {
        const SetAnswers& answers = layouts_[layout.id];
        if (const uint64_t* offset = state::lookUp(answers.offsets, number)) {
            const auto next = answers.edges.upper_bound(*offset);
            return {*offset,
                    std::min(*offset + count * largest_, next != answers.edges.end() ? *next : UINT64_MAX)};
        }
        uint64_t most = 0;
        for (const auto& [other, binding] : layout.bindings) most += binding.count * largest_;
        return {0, answers.offsets.empty() && !answers.edges.empty() ? *answers.edges.rbegin() : most};
    }

    [[nodiscard]] bool holdsOnlyDescriptors(const state::BufferRange& range) const {
        constexpr uint64_t alsoUsual = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT |
                                       VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT |
                                       VK_BUFFER_USAGE_PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_BIT_EXT;
        const auto* buffer = state::lookUp(walker_.device.buffers, walker_.device.locate(range).first);
        return !hasInlineBlocks_ && buffer != nullptr && (buffer->usage & ~(driversDataUsage | alsoUsual)) == 0;
    }

    void mark(const MemoryPlace& place) {
        if (place.bytes.empty()) return;
        Memory& memory = memories_[place.memory];
        memory.sources.forEach(place.bytes, [&](Range part, const Source& source) {
            (source.isCall ? places_.inCalls : places_.inRecords)[source.number].add(
                part.shifted(source.shift));
        });
        memory.sources.erase(place.bytes);
        places_.everBound[place.memory].add(place.bytes);
    }

    void useSet(const state::BufferRange& set, const state::DescriptorSet::Layout& layout, uint32_t index,
                const state::Executed& executed) {
        const MemoryPlace start = placeOf(set);
        for (const auto& [number, binding] : layout.bindings) {
            if (binding.type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) continue;
            const Range inSet = bytesOf(layout, number, binding.count);
            const MemoryPlace place = start.part(inSet.begin, inSet.size());
            mark(place);
            bool isWritten = place.bytes.empty() || binding.count != 1 || !shadersWrite_;
            if (!isWritten)
                memories_[place.memory].written.forEach(place.bytes, [&](Range, bool) { isWritten = true; });
            if (!isWritten) suspectShader(set, {index, number}, executed);
        }
    }

    /// For a binding that neither the host nor a copy has written.
    void suspectShader(const state::BufferRange& set, state::ShaderStores::Binding binding,
                       const state::Executed& executed) {
        const ObjectId buffer = walker_.device.locate(set).first;
        const auto uses = [&](const auto& stage) { return stage->shader->uses().bindings.contains(binding); };
        if ((traceIndex_.resource(buffer).usage & VK_BUFFER_USAGE_STORAGE_BUFFER_BIT) != 0 &&
            std::ranges::any_of(executed.level().bound.stagesOf(*executed.run), uses))
            places_.writtenByShader = buffer;
    }

    const TraceIndex& traceIndex_;
    DescriptorPlaces& places_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Bindings};
    std::unordered_map<ObjectId, Memory> memories_;
    std::unordered_map<ObjectId, SetAnswers> layouts_;
    uint64_t records_ = 0;
    /// Of the captured driver's descriptors.
    uint64_t largest_ = 4;
    /// Whether an earlier shader has stored anywhere.
    bool shadersWrite_ = false;
    bool hasInlineBlocks_ = false;
};

}  // namespace

DescriptorPlaces::DescriptorPlaces(const TraceIndex& traceIndex) {
    const Progress progress("finding descriptors");
    DescriptorFinder(traceIndex, *this).run();
}

}  // namespace bda::replay
