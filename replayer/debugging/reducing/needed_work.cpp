#include "replayer/debugging/reducing/needed_work.hpp"

#include "common/readback/device_reader.hpp"
#include "common/snapshot/initial_state.hpp"
#include "common/vulkan/named_images.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/debugging/reducing/layout_cycles.hpp"
#include "replayer/debugging/splitting/command_shape.hpp"

namespace bda::debug {
namespace {

class WorkFinder : public state::Visitor, private state::DescriptorListener {
public:
    /// `known` is from an earlier walk, and makes more commands count as roots.
    WorkFinder(const std::string& trace, const Selection& selection, const NeededWork& known)
        : selection_(selection), known_(known), reader_(trace) {
        walker_.device.descriptors.listener = this;
    }

    NeededWork run() {
        state::walk(reader_, walker_, *this);
        runUnsubmitted();
        if (!selection_.keepsSynchronisation && !selection_.keepsChecks) cycles_.end();
        if (!repeats_ && !work_.usesAnything) work_.needlessTransitions = std::move(cycles_.needless);
        for (const auto& [begin, end] : scopes_) {
            if (work_.commands.contains(begin) || work_.commands.contains(end))
                work_.commands.insert({begin, end});
        }
        for (const auto& [entry, pass] : order_) {
            if (!pass || pass->isKept) work_.order.push_back(entry);
        }
        return std::move(work_);
    }

private:
    using Kind = state::CommandKind;
    struct Pass {
        std::vector<uint64_t> calls;
        bool suspends = false;
        bool isKept = false;
        /// As they were when it began.
        std::map<ObjectId, uint64_t> layouts;
        std::vector<state::Access> transitions;
    };
    struct Queue {
        std::shared_ptr<Pass> pass;
        std::vector<std::pair<state::Scope, uint64_t>> scopes;
    };
    /// By CommandShape::key, the latest command that sets such state.
    using Holding = std::unordered_map<uint64_t, std::pair<uint64_t, CommandShape>>;

    bool onRecord(const Record& record) override {
        if (reader_.callNumber() > selection_.lastCall) return false;
        work_.waitsForHost |= !walker_.isIdle();
        if (record.isCall() && selection_.roots.contains(reader_.callNumber())) noteRoot();
        if (selection_.keepsChecks && record.tag == Tag::Event) {
            const Verified<fb::Event> event = readEvent(record.payload);
            if (const fb::Check* check = event->body_as_Check(); check != nullptr && check->width() != 0)
                use(ObjectId{check->resource()});
        }
        return true;
    }

    void noteRoot() {
        const uint64_t call = std::min(reader_.callNumber(), selection_.lastCall);
        work_.calls = {work_.calls.empty() ? call : work_.calls.begin, call + 1};
    }

    void onCall(DecodedCall& call) override {
        if (!endsFrame(call) ||
            (!selection_.keepsSynchronisation && !selection_.roots.contains(reader_.callNumber())))
            return;
        order_.emplace_back(NeededWork::Ordered{reader_.callNumber(), false}, nullptr);
        std::optional<std::string_view> name;
        forEach<VkDebugUtilsLabelEXT>(call, [&](const auto& label) { name = presentedName(label); });
        for (const auto& [id, image] : walker_.device.images) {
            const std::string* own = state::lookUp(walker_.device.names, id);
            if (std::ranges::count(call.handles, image.swapchain, &HandleSlot::id) != 0 ||
                (own != nullptr && *own == name))
                use(id);
        }
    }

    /// A driver may fail while a command is recorded, so a root need never have been submitted.
    void runUnsubmitted() {
        for (const auto& [id, commands] : walker_.device.commandBuffers.all) {
            const auto isRoot = [&](uint64_t call) { return selection_.roots.contains(call); };
            if (ran_.contains(commands.begun()) || std::ranges::none_of(commands.numbers, isRoot)) continue;
            auto* handle = state::handleFor<VkCommandBuffer>(id);
            const VkSubmitInfo info{structureType<VkSubmitInfo>, nullptr, 0, nullptr, nullptr, 1, &handle};
            ByteWriter bytes;
            snapshot::appendCall(bytes, args::vkQueueSubmit{VK_NULL_HANDLE, 1, &info});
            ByteReader in(bytes.bytes());
            const Record record = takeRecord(in).value_or(Record());
            DecodedCall submit;
            decodeCall(state::nameOf(record.tag), record.payload, submit);
            queues_.erase(ObjectId::Null);
            walker_.takeCall(submit, record, reader_.callNumber());
            walker_.finish();
        }
    }

    void descriptorChanged(ObjectId set, state::DescriptorSlot slot) override {
        writers_[{set, slot.binding}][slot.element] = reader_.callNumber();
        listed_.erase({set, slot.binding});
    }
    void inlineBytesWritten(const InlineBytes& to, const VkWriteDescriptorSetInlineUniformBlock&,
                            uint32_t) override {
        inlineBytesCopied({}, to);
    }
    void inlineBytesCopied(const InlineBytes&, const InlineBytes& to) override {
        writers_[{to.set, to.binding}][to.bytes.begin << 32 | to.bytes.end] = reader_.callNumber();
        listed_.erase({to.set, to.binding});
    }

    void use(ObjectId image) {
        work_.images.insert(image);
        if (cycles_.hasChanged(image)) cycles_.use(image, LayoutCycles::layoutsOf(walker_.device, image));
    }

    void use(const state::Access& access) {
        if (const auto* parts = access.region<state::Subresources>()) use(idIn(parts->image));
        if (const auto* unnamed = access.region<state::Unnamed>()) {
            work_.followsPointers = true;
            work_.usesAnything |= *unnamed == state::Unnamed::Anything;
        }
        if (const auto* results = access.source<state::QueryResults>())
            work_.copiedPools.insert(results->queries.pool);
        work_.usesStructures |= access.is(state::Use::AccelerationStructure);
        const auto* range = access.region<state::BufferRange>();
        if (range == nullptr || access.source<state::Barrier>() != nullptr) return;
        const auto [buffer, bytes] = walker_.device.locate(*range);
        const bool isDrivers = access.is(state::Use::Scratch) || access.is(state::Use::AccelerationStructure);
        if (buffer != ObjectId::Null) work_.bytes[buffer].add(isDrivers ? Range() : bytes);
    }

    [[nodiscard]] bool isRoot(const state::Executed& executed) const {
        if (selection_.roots.contains(executed.number)) return true;
        if (executed.execution->submit == 0 && executed.action != 0)
            return known_.usesStructures || known_.usesAnything;
        return std::ranges::any_of(executed.accesses, [&](const state::Access& access) {
            const auto* queries = access.region<state::Queries>();
            // Only the driver knows which acceleration structures a ray meets, so each must have been built.
            return (known_.usesStructures && access.writes() && access.is(state::Use::AccelerationStructure)) ||
                   (queries != nullptr && access.writes() && known_.copiedPools.contains(queries->pool));
        });
    }

    void keep(uint64_t call, Queue& queue) {
        work_.commands.insert(call);
        for (const auto& [scope, begin] : queue.scopes) work_.commands.insert(begin);
        if (!queue.pass || std::exchange(queue.pass->isKept, true)) return;
        for (const auto& [image, layouts] : queue.pass->layouts) {
            work_.images.insert(image);
            cycles_.use(image, layouts);
        }
    }

    void keepState(const state::Executed& executed) {
        const state::ShaderUses uses =
            executed.run != nullptr ? executed.level().bound.usesOf(*executed.run) : state::ShaderUses();
        RangeSet sets(uses.stores.anywhere ? Range{0, UINT64_MAX} : Range());
        for (const auto& binding : uses.bindings) sets.add({binding.set, uint64_t{binding.set} + 1});
        std::map<uint64_t, const CommandShape*, std::greater<>> latestFirst;
        for (const auto& [key, held] : holding_[executed.level().commands])
            latestFirst.emplace(held.first, &held.second);
        std::map<std::optional<VkPipelineBindPoint>, RangeSet> bound;
        for (const auto& [call, shape] : latestFirst) {
            if (executed.run != nullptr ? !shape->concerns(*executed.run, sets) : shape->kind != Kind::NoEffect)
                continue;
            if (const auto& slots = shape->slots) {
                const RangeSet wanted = slots->point ? sets.within(slots->numbers) : RangeSet(slots->numbers);
                if (wanted.without(bound[slots->point]).empty()) continue;
                bound[slots->point].add(slots->numbers);
            }
            work_.commands.insert(call);
        }
        const auto keepWrites = [&](const state::BoundSet& one, uint32_t binding, bool) {
            if (one.set != ObjectId::Null && one.dynamicOffsets.empty() &&
                !listed_.emplace(one.set, binding).second)
                return false;
            for (const auto& [element, call] : writers_[{one.set, binding}])
                work_.descriptorWrites.emplace(call, one.set, binding);
            return true;
        };
        for (const state::Access& access : executed.allAccesses(keepWrites)) use(access);
    }

    void beginPass(const state::Executed& executed, Queue& queue) {
        if (!queue.pass || !queue.pass->suspends) queue.pass = std::make_shared<Pass>();
        Pass& pass = *queue.pass;
        pass.suspends = false;
        forEach<VkRenderingInfo>(executed.call, [&](const auto& info) {
            pass.suspends = (info.flags & VK_RENDERING_SUSPENDING_BIT) != 0;
        });
        for (const state::Access& access : executed.accesses) {
            const auto* parts = access.region<state::Subresources>();
            if (parts == nullptr) continue;
            const ObjectId image = idIn(parts->image);
            pass.layouts.try_emplace(image, LayoutCycles::layoutsOf(walker_.device, image));
            if (access.kind == state::Access::Kind::Transition) pass.transitions.push_back(access);
        }
    }

    /// One from the layout that the attachment had when the pass began.
    [[nodiscard]] VkImageMemoryBarrier barrierFor(const state::Access& last, const Pass& pass) const {
        const state::Subresources& parts = *last.region<state::Subresources>();
        VkImageLayout from = VK_IMAGE_LAYOUT_UNDEFINED;
        // An attachment's mask has aspects that its image lacks.
        VkImageSubresourceRange range = parts.range;
        range.aspectMask = 0;
        if (const auto* image = state::lookUp(walker_.device.images, idIn(parts.image));
            image != nullptr && image->parts) {
            image->parts->forEach(parts.range, [&](const auto& part, const VkImageSubresource& which) {
                from = part.layout;
                const bool isPlane = which.aspectMask >= VK_IMAGE_ASPECT_PLANE_0_BIT;
                range.aspectMask |= isPlane ? VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT} : which.aspectMask;
            });
        }
        for (const state::Access& first : pass.transitions) {
            if (first.region<state::Subresources>()->image == parts.image &&
                state::overlap(first.where, last.where))
                from = first.source<state::Barrier>()->oldLayout;
        }
        return layoutBarrier(parts.image, range, from, last.source<state::Barrier>()->newLayout);
    }

    void dropPass(const state::Executed& end, const Pass& pass) {
        std::vector<VkImageMemoryBarrier> barriers;
        for (const state::Access& access : end.accesses) {
            if (access.kind != state::Access::Kind::Transition) continue;
            const VkImageMemoryBarrier one = barrierFor(access, pass);
            if (one.oldLayout == one.newLayout || one.subresourceRange.aspectMask == 0) continue;
            // Depth and stencil must change together, unless the program has parted them.
            VkImageMemoryBarrier* before = barriers.empty() ? nullptr : &barriers.back();
            if (before != nullptr && before->image == one.image && before->newLayout == one.newLayout &&
                one.subresourceRange.aspectMask == VK_IMAGE_ASPECT_STENCIL_BIT) {
                before->subresourceRange.aspectMask |= VK_IMAGE_ASPECT_STENCIL_BIT;
                if (one.oldLayout != before->oldLayout) before->oldLayout = VK_IMAGE_LAYOUT_UNDEFINED;
                continue;
            }
            barriers.push_back(one);
            const ObjectId image = idIn(one.image);
            const uint64_t* layouts = state::lookUp(pass.layouts, image);
            cycles_.change(image,
                           layouts != nullptr ? *layouts : LayoutCycles::layoutsOf(walker_.device, image),
                           end.number);
        }
        if (barriers.empty()) return;
        listed_.clear();
        work_.passTransitions[end.number] = std::move(barriers);
        order_.emplace_back(NeededWork::Ordered{end.number, true}, nullptr);
    }

    void changeLayouts(const state::Executed& executed) {
        for (const state::Access& access : executed.accesses) {
            const auto* parts = access.region<state::Subresources>();
            if (parts == nullptr || access.source<state::Barrier>() == nullptr) continue;
            const ObjectId image = idIn(parts->image);
            const uint64_t layouts = LayoutCycles::layoutsOf(walker_.device, image);
            const bool mayGo = executed.kind == Kind::Barrier &&
                               access.kind == state::Access::Kind::Transition &&
                               executed.execution->submit != 0 && !selection_.roots.contains(executed.number);
            mayGo ? cycles_.change(image, layouts, executed.number) : cycles_.use(image, layouts);
            listed_.clear();
        }
    }

    void onExecuted(const state::Executed& executed) override {
        if (executed.execution == nullptr) return changeLayoutsOnHost(executed);
        Queue& queue = queues_[executed.execution->queue];
        if (executed.kind == Kind::BeginPass) beginPass(executed, queue);
        if (executed.kind == Kind::Barrier || executed.kind == Kind::WaitEvents) return changeLayouts(executed);
        const bool isOfPass = executed.kind == Kind::BeginPass || executed.kind == Kind::EndPass;
        if (isRoot(executed)) {
            keep(executed.number, queue);
            keepState(executed);
        }
        if (isOfPass || work_.commands.contains(executed.number))
            order_.emplace_back(NeededWork::Ordered{executed.number, false}, queue.pass);
        if (executed.kind != Kind::EndPass || !queue.pass) return;
        if (!queue.pass->isKept) return dropPass(executed, *queue.pass);
        for (const state::Access& access : executed.accesses) use(access);
    }

    void changeLayoutsOnHost(const state::Executed& executed) {
        for (const state::Access& access : executed.accesses) {
            if (const auto* parts = access.region<state::Subresources>())
                cycles_.use(idIn(parts->image), LayoutCycles::layoutsOf(walker_.device, idIn(parts->image)));
        }
    }

    static void hold(Holding& holding, uint64_t call, const CommandShape& shape) {
        std::erase_if(holding, [&](const auto& one) {
            return (shape.bindsDescriptorBuffers && one.second.second.needsDescriptorBuffers) ||
                   (shape.kind == Kind::EndPass && one.second.second.needsPass);
        });
        if (shape.key) holding.insert_or_assign(*shape.key, std::pair(call, shape));
    }

    void onRan(const state::Execution& execution, const Record& record) override {
        const state::Execution::Level& level = execution.levels.back();
        const uint64_t call = walker_.device.commandBuffers.all.at(level.commands).numbers[level.index];
        if (level.index == 0) {
            holding_.erase(level.commands);
            repeats_ |= !ran_.insert(level.begun).second;
        }
        if (infoOf(state::nameOf(record.tag).command).role != Role::Recording) return;
        decodeCall(state::nameOf(record.tag), record.payload, call_);
        const CommandShape shape(record, call_);
        Queue& queue = queues_[execution.queue];
        if (selection_.roots.contains(call)) {
            keep(call, queue);
            noteRoot();
        }
        hold(holding_[level.commands], call, shape);
        if (shape.begins) queue.scopes.emplace_back(*shape.begins, call);
        for (size_t i = queue.scopes.size(); shape.ends && i-- != 0;) {
            if (queue.scopes[i].first != *shape.ends) continue;
            scopes_.emplace(queue.scopes[i].second, call);
            queue.scopes.erase(queue.scopes.begin() + static_cast<ptrdiff_t>(i));
            break;
        }
        if (shape.kind == Kind::Barrier || shape.kind == Kind::WaitEvents)
            order_.emplace_back(NeededWork::Ordered{call, true}, queue.pass);
        if (shape.kind == Kind::Event || call_.command == Command::vkCmdResetQueryPool)
            work_.attached.insert(call);
        if (!queue.pass) return;
        Pass& pass = *queue.pass;
        if (shape.kind == Kind::BeginPass || shape.kind == Kind::NextSubpass || shape.kind == Kind::EndPass)
            pass.calls.push_back(call);
        if (pass.isKept)
            std::ranges::copy(std::exchange(pass.calls, {}),
                              std::inserter(work_.commands, work_.commands.end()));
        if (shape.kind == Kind::EndPass && !pass.suspends) queue.pass.reset();
    }

    const Selection& selection_;
    const NeededWork& known_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Everything};
    NeededWork work_;
    LayoutCycles cycles_;
    std::map<ObjectId, Queue> queues_;
    std::unordered_map<ObjectId, Holding> holding_;
    /// The calls that begin and end each.
    std::set<std::pair<uint64_t, uint64_t>> scopes_;
    std::vector<std::pair<NeededWork::Ordered, std::shared_ptr<Pass>>> order_;
    /// By set and binding, the call that has last written each element.
    std::map<std::pair<ObjectId, uint32_t>, std::map<uint64_t, uint64_t>> writers_;
    /// The bindings that have been used since their descriptors, or any layout, last changed.
    std::set<std::pair<ObjectId, uint32_t>> listed_;
    /// Recordings, by the call that begins each.
    std::unordered_set<uint64_t> ran_;
    bool repeats_ = false;
    DecodedCall call_;
};

}  // namespace

NeededWork NeededWork::of(const std::string& trace, const Selection& selection) {
    NeededWork first = WorkFinder(trace, selection, {}).run();
    if (!first.usesStructures && !first.usesAnything && first.copiedPools.empty()) return first;
    return WorkFinder(trace, selection, first).run();
}

}  // namespace bda::debug
