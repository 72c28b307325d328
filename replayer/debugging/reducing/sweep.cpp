// Copies a trace without all that the roots of a selection do not need. A walk finds the work that they need,
// a second pass the objects, bytes and barriers, and a third writes.
#include <ranges>

#include "common/checks/checks.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/debugging/reducing/barriers.hpp"
#include "replayer/debugging/reducing/edits.hpp"
#include "replayer/debugging/reducing/live_bytes.hpp"
#include "replayer/debugging/reducing/needed_objects.hpp"
#include "replayer/debugging/reducing/plain_waits.hpp"

namespace bda::debug {
namespace {

class Sweep {
public:
    Sweep(const std::string& trace, const Selection& selection)
        : selection_(selection),
          index_(replay::indexForReplay(trace)),
          work_(NeededWork::of(trace, selection)) {
        if (work_.waitsForHost && !selection.keepsSynchronisation)
            fail(ExitCode::Unsupported, "its work waits for the host");
        read();
        closeObjects();
        chooseBarriers();
        for (const uint64_t call : work_.attached) {
            if (call < end_ && decode(call).handles.size() > 1 && objects_.has(call_.handles[1].id)) keep(call);
        }
        closeObjects();
    }

    void write(TraceWriter& writer) {
        TraceReader reader(index_.path);
        begun_.clear();
        editTrace(reader, writer, [&](const Record& record, ByteWriter& out) {
            // A snapshot must end, even if all roots lie in it.
            if (reader.callNumber() >= end_ && record.isCall() && !reader.isRestoring()) return false;
            if (record.tag == Tag::Memory) writeMemory(MemoryRecord(record.payload), reader.isRestoring(), out);
            if (record.tag == Tag::Event) writeEvent(record, reader.isRestoring(), out);
            if (!record.isCall()) return true;
            if (reader.callNumber() < end_) writeCall(record, reader.callNumber(), reader.isRestoring(), out);
            preamble_.clear();
            return true;
        });
    }

private:
    struct Stored {
        replay::StoredCall call;
        /// For a command, the call that began its recording.
        uint64_t recording = 0;
        /// For a call that runs command buffers, their recordings.
        std::vector<uint64_t> runs;
    };

    [[nodiscard]] bool isRoot(uint64_t call) const { return selection_.roots.contains(call); }

    DecodedCall& decode(uint64_t call) {
        stored_.at(call).call.decode(call_);
        return call_;
    }

    /// The recording that a command, or the begin or end of a command buffer, belongs to; or else 0.
    uint64_t recordingOf(const Record& record, uint64_t number) {
        const Command command = state::nameOf(record.tag).command;
        if (command == Command::vkBeginCommandBuffer) begun_[state::CommandBuffers::subjectOf(record)] = number;
        const bool isOfOne = infoOf(command).role == Role::Recording ||
                             command == Command::vkBeginCommandBuffer || command == Command::vkEndCommandBuffer;
        return isOfOne ? begun_[state::CommandBuffers::subjectOf(record)] : 0;
    }

    void store(const Record& record, uint64_t number) {
        const CommandName& name = state::nameOf(record.tag);
        const uint64_t recording = recordingOf(record, number);
        const state::CommandKind kind = state::kindOf(name.command);
        if (recording != 0 && recording != number && !work_.commands.contains(number) && !isRoot(number) &&
            !state::mayAccess(kind))
            return;
        if (kind == state::CommandKind::Shaders && !work_.commands.contains(number) && !isRoot(number)) return;
        Stored& stored = stored_[number] = {{name, record.payload}, recording};
        if (!isSubmit(name.command) && kind != state::CommandKind::Execute) return;
        for (const HandleSlot& slot :
             std::span(decode(number).handles).subspan(call_.handles.empty() ? 0 : 1)) {
            if (slot.type != VK_OBJECT_TYPE_COMMAND_BUFFER) continue;
            stored.runs.push_back(begun_[slot.id]);
            if (recording != 0) executedBy_.emplace(begun_[slot.id], number);
        }
    }

    void read() {
        TraceReader reader(index_.path);
        while (const std::optional<Record> record = reader.next()) {
            if (reader.callNumber() >= end_ && record->isCall()) break;
            if (record->isCall()) store(reader.withOwnTag(*record), reader.callNumber());
            if (record->tag == Tag::Memory) bytes_.take(MemoryRecord(record->payload));
            if (record->tag == Tag::Event && selection_.keepsChecks &&
                kindOfEvent(record->payload) == fb::EventBody::Check) {
                const Verified<fb::Event> event = readEvent(record->payload);
                for (const fb::Piece& piece : piecesOf(*event->body_as_Check()))
                    checked_[ObjectId{event->body_as_Check()->resource()}].add(rangeOf(piece));
            }
        }
        for (const auto& [number, stored] : stored_) {
            if (stored.recording != 0 && (work_.commands.contains(number) || isRoot(number))) keep(number);
            objects_.destroysAll |= isRoot(number) && decode(number).info().role == Role::Destroy;
        }
        for (const auto& [buffer, ranges] : work_.bytes) {
            objects_.add(buffer);
            for (const Range& range : ranges) bytes_.add(buffer, range);
        }
        for (const ObjectId image : work_.images) bytes_.add(image);
        if (work_.followsPointers && selection_.keepsAddressed) bytes_.addAllAddressed();
    }

    /// For a command, with its recording and whatever runs that.
    void keep(uint64_t call) {
        const uint64_t recording = stored_.at(call).recording;
        kept_.insert(call);
        if (!recordings_.insert(recording).second) return;
        kept_.insert(recording);
        const auto [first, last] = executedBy_.equal_range(recording);
        for (auto one = first; one != last; ++one) keep(one->second);
    }

    [[nodiscard]] BarrierFate fateOf(uint64_t call, ObjectId resource) const {
        if (!objects_.has(resource)) return BarrierFate::Orders;
        return work_.needlessTransitions.contains({call, resource}) ? BarrierFate::Flushes : BarrierFate::Stays;
    }

    /// Of a render pass that goes.
    [[nodiscard]] std::vector<VkImageMemoryBarrier> transitionsAt(uint64_t call) const {
        const auto* all = state::lookUp(work_.passTransitions, call);
        std::vector<VkImageMemoryBarrier> needed;
        for (const VkImageMemoryBarrier& one : all != nullptr ? *all : needed) {
            if (fateOf(call, idIn(one.image)) == BarrierFate::Stays) needed.push_back(one);
        }
        return needed;
    }

    /// Between two commands that need an order, the first and the last of each kind of barrier stay. Any chain
    /// of two dependencies is then still there.
    void chooseBarriers() {
        std::map<uint64_t, std::array<uint64_t, 2>> between;
        bool followsWork = false;
        for (const auto& [call, isBarrier] : work_.order) {
            if (call >= end_) continue;
            bool changes = !isBarrier;
            if (isBarrier && work_.passTransitions.contains(call)) {
                if (transitionsAt(call).empty()) continue;
                changes = true;
            } else if (isBarrier) {
                changes = thinBarriers(decode(call), std::bind_front(&Sweep::fateOf, this, call));
                bda::store(call_.arguments, ObjectId::Null);
                ByteWriter bytes;
                snapshot::appendDecoded(bytes, call_);
                if (!changes)
                    between.try_emplace(hashOf(bytes.bytes()), std::array{call, call}).first->second[1] = call;
            }
            if (!changes) continue;
            if (isBarrier) keep(call);
            for (const auto& [kind, calls] : std::exchange(between, {})) {
                if (followsWork) std::ranges::for_each(calls, std::bind_front(&Sweep::keep, this));
            }
            followsWork = true;
        }
        for (const uint64_t call : kept_) {
            if (state::kindOf(decode(call).command) != state::CommandKind::WaitEvents) continue;
            for (const HandleSlot& slot : call_.handles) {
                if (slot.type == VK_OBJECT_TYPE_EVENT) objects_.add(slot.id);
            }
        }
    }

    void thinCommandBuffers(DecodedCall& call, const Stored& stored) const {
        auto next = stored.runs.begin();
        const auto stays = [&](const auto&) {
            if (next == stored.runs.end()) return false;
            return recordings_.contains(*next++);
        };
        if (call.command == Command::vkCmdExecuteCommands) {
            auto& a = call.as<args::vkCmdExecuteCommands>();
            keepIf(a.commandBufferCount, a.pCommandBuffers, stays);
        }
        forEach<VkSubmitInfo>(call, [&](VkSubmitInfo& info) {
            keepIf(info.commandBufferCount, info.pCommandBuffers, stays);
            removeFrom<VkDeviceGroupSubmitInfo>(info);
        });
        forEach<VkSubmitInfo2>(call, [&](VkSubmitInfo2& info) {
            keepIf(info.commandBufferInfoCount, info.pCommandBufferInfos, stays);
        });
    }

    /// Changes a decoded call to what stays of it. False if it goes, or is left to PlainWaits.
    bool thin(DecodedCall& call, uint64_t number) {
        const Stored& stored = stored_.at(number);
        if (!stored.runs.empty()) thinCommandBuffers(call, stored);
        if (stored.recording != 0) {
            if (!isRoot(number)) thinBarriers(call, std::bind_front(&Sweep::fateOf, this, number));
            return kept_.contains(number) && !work_.passTransitions.contains(number) &&
                   (call.command != Command::vkCmdExecuteCommands ||
                    call.as<args::vkCmdExecuteCommands>().commandBufferCount != 0);
        }
        if (!synchronises(call.command))
            return isRoot(number) || (selection_.keepsSynchronisation && endsFrame(call)) ||
                   objects_.keeps(call, number);
        if (!selection_.keepsSynchronisation) return false;
        if (!isRoot(number))
            forEach<VkBindSparseInfo>(call, [&](VkBindSparseInfo& info) { objects_.keepsSparseBinds(info); });
        // The queries and events that the host asks for may never be written now, so it waits for all work.
        return isRoot(number) ||
               (call.command != Command::vkGetQueryPoolResults && call.command != Command::vkGetEventStatus);
    }

    /// What PlainWaits will name.
    void addPlainNeeds(DecodedCall& call, uint64_t number) {
        bool stays = isRoot(number) || std::ranges::any_of(stored_.at(number).runs, [&](uint64_t recording) {
                         return recordings_.contains(recording);
                     });
        forEach<VkBindSparseInfo>(call,
                                  [&](VkBindSparseInfo& info) { stays |= objects_.keepsSparseBinds(info); });
        for (const HandleSlot& slot : stays ? call.handles : std::vector<HandleSlot>()) {
            if (slot.type == VK_OBJECT_TYPE_QUEUE || slot.type == VK_OBJECT_TYPE_SWAPCHAIN_KHR ||
                slot.type == VK_OBJECT_TYPE_DEVICE_MEMORY)
                objects_.add(slot.id);
        }
    }

    /// Objects are made before they are named, so a pass from the end finds nearly all.
    void closeObjects() {
        for (size_t count = SIZE_MAX; std::exchange(count, objects_.count()) != objects_.count();) {
            for (const auto& [number, stored] : stored_ | std::views::reverse) {
                if (stored.recording != 0 && !kept_.contains(number)) continue;
                if (!thin(decode(number), number)) {
                    if (synchronises(call_.command) && !selection_.keepsSynchronisation)
                        addPlainNeeds(call_, number);
                    continue;
                }
                objects_.addNamedBy(call_);
                bytes_.take(call_);
                addUnseenContents(call_);
            }
            bytes_.close();
            for (const ObjectId resource : bytes_.resources) objects_.add(resource);
            for (const auto& [resource, ranges] : checked_) {
                for (const Range& range : objects_.has(resource) ? ranges : RangeSet())
                    bytes_.add(resource, range);
            }
        }
    }

    /// Of descriptors in buffers, and of the counters of transform feedback.
    void addUnseenContents(const DecodedCall& call) {
        const bool viewsAnything = work_.usesAnything && call.command == Command::vkCreateImageView;
        if (!viewsAnything && state::kindOf(call.command) != state::CommandKind::Feedback) return;
        for (const HandleSlot& slot : call.handles) {
            if (slot.type == VK_OBJECT_TYPE_IMAGE) work_.images.insert(slot.id);
            if (slot.type == VK_OBJECT_TYPE_IMAGE || slot.type == VK_OBJECT_TYPE_BUFFER) bytes_.add(slot.id);
        }
    }

    void awaitAll(ByteWriter& out) {
        if (!selection_.keepsSynchronisation) return waits_.awaitAll(out);
        if (work_.waitsForHost) return;
        for (VkQueue queue : std::exchange(busy_, {})) snapshot::appendCall(out, args::vkQueueWaitIdle{queue});
    }

    void writeCommand(const Record& record, uint64_t number, uint64_t recording, ByteWriter& out) {
        if (!recordings_.contains(recording)) return;
        if (state::nameOf(record.tag).command == Command::vkEndCommandBuffer) return appendRecord(out, record);
        if (!kept_.contains(number)) return;
        if (thin(decode(number), number)) return snapshot::appendDecoded(out, call_);
        if (const std::vector barriers = transitionsAt(number); !barriers.empty())
            snapshot::appendCall(out, args::vkCmdPipelineBarrier{
                                          .commandBuffer = load<VkCommandBuffer>(call_.arguments),
                                          .srcStageMask = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                          .dstStageMask = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                          .imageMemoryBarrierCount = static_cast<uint32_t>(barriers.size()),
                                          .pImageMemoryBarriers = barriers.data()});
    }

    /// The same queue or physical device may be asked for many times.
    bool repeatsOutputs(const DecodedCall& call) {
        bool hasNew = false;
        for (const HandleSlot& slot : call.handles)
            hasNew |= slot.use == HandleUse::Output && made_.insert(slot.id).second;
        return !hasNew && std::ranges::count(call.handles, HandleUse::Output, &HandleSlot::use) != 0;
    }

    void writeCall(const Record& record, uint64_t number, bool isRestoring, ByteWriter& out) {
        if (const uint64_t recording = recordingOf(record, number))
            return writeCommand(record, number, recording, out);
        const size_t start = out.size();
        const bool stays = thin(decode(number), number);
        if (call_.command == Command::vkCreateSemaphore)
            waits_.createSemaphore(call_.as<args::vkCreateSemaphore>());
        if (stays && (!repeatsOutputs(call_) || isRoot(number))) {
            out.append(preamble_.bytes());
            snapshot::appendDecoded(out, call_);
            if (isSubmit(call_.command)) busy_.insert(load<VkQueue>(call_.arguments));
        } else if (!stays && synchronises(call_.command)) {
            selection_.keepsSynchronisation
                ? awaitAll(out)
                : waits_.take(call_, isRoot(number),
                              std::bind_front(&NeededObjects::keepsSparseBinds, &objects_), out);
        }
        if (!isSubmit(call_.command) || isRestoring) return;
        uint64_t submits = submitCounts_.back();
        ByteReader written(out.bytes().subspan(start));
        while (const std::optional<Record> one = takeRecord(written))
            submits += one->isCall() && isSubmit(state::nameOf(one->tag).command) ? 1 : 0;
        submitCounts_.push_back(submits);
    }

    void writeMemory(MemoryRecord record, bool isRestoring, ByteWriter& out) {
        MemoryRecordHead head = record.head();
        if (!objects_.has(head.memory)) return;
        const RangeSet wanted = bytes_.of(head.memory);
        while (const std::optional<MemoryRecord::Run> run = record.next()) {
            for (const Range& part : wanted.within(run->range()))
                runs_.add(part.begin, run->bytes.subspan(part.begin - run->offset, part.size()));
        }
        if (!isRestoring && runs_.size() != 0 && std::exchange(hostHasSeenResults_, false)) awaitAll(out);
        for (uint64_t* count : {&head.submitted, &head.settled})
            *count = submitCounts_[std::min(*count, submitCounts_.size() - 1)];
        runs_.finish(out, head);
    }

    void writeEvent(const Record& record, bool isRestoring, ByteWriter& out) {
        using enum fb::EventBody;
        const Verified<fb::Event> event = readEvent(record.payload);
        const auto has = [&](uint64_t id) { return objects_.has(ObjectId{id}); };
        bool stays = false;
        switch (event->body_type()) {
            case Device:
            case Resource:
            case Allocation:
            case OpaqueData:
            case AvailableQueries:
            case Signalled: return appendRecord(preamble_, record);
            case Note:
                if (event->body_as_Note()->kind() == fb::NoteKind::Unfinished)
                    return appendRecord(preamble_, record);
                stays = event->body_as_Note()->kind() == fb::NoteKind::Loss;
                break;
            case BufferAddress: stays = has(event->body_as_BufferAddress()->buffer()); break;
            case Dropped: stays = has(event->body_as_Dropped()->buffer()); break;
            case QueryValues: stays = has(event->body_as_QueryValues()->pool()); break;
            case Texels:
                stays = isRestoring && work_.images.contains(ObjectId{event->body_as_Texels()->image()});
                break;
            case SeenWord:
                stays = selection_.keepsSynchronisation && has(event->body_as_SeenWord()->memory());
                hostHasSeenResults_ |= !stays;
                break;
            case Check:
                // A program that polls has no other wait than the check of its mapped memory.
                hostHasSeenResults_ |=
                    index_.allocations.contains(ObjectId{event->body_as_Check()->resource()});
                stays = selection_.keepsChecks && has(event->body_as_Check()->resource());
                break;
            case LastFrame: stays = selection_.keepsChecks; break;
            case Snapshot:
            case RangeBegins: stays = true; break;
            default: break;
        }
        if (stays) appendRecord(out, record);
    }

    const Selection& selection_;
    const replay::TraceIndex index_;
    NeededWork work_;
    /// The first call that is not looked at.
    const uint64_t end_ = selection_.keepsChecks ? UINT64_MAX : work_.calls.end;
    NeededObjects objects_{work_};
    LiveBytes bytes_{index_, work_};
    /// The calls that may stay.
    std::map<uint64_t, Stored> stored_;
    /// By the recording of a secondary command buffer, the commands that execute it.
    std::multimap<uint64_t, uint64_t> executedBy_;
    std::unordered_map<ObjectId, RangeSet> checked_;
    std::unordered_map<ObjectId, uint64_t> begun_;
    /// Of the commands, and of the recordings.
    std::unordered_set<uint64_t> kept_;
    std::unordered_set<uint64_t> recordings_;
    DecodedCall call_;

    PlainWaits waits_;
    std::set<VkQueue> busy_;
    std::unordered_set<ObjectId> made_;
    /// How many submits the copy has up to each of the source's. Memory records name those.
    std::vector<uint64_t> submitCounts_{0};
    /// The events that describe the next call.
    ByteWriter preamble_;
    MemoryRecordBuilder runs_;
    bool hostHasSeenResults_ = false;
};

}  // namespace

void sweep(const std::string& trace, const Selection& selection, TraceWriter& writer) {
    Sweep(trace, selection).write(writer);
}

}  // namespace bda::debug
