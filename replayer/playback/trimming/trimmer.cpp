#include "replayer/playback/trimming/trimmer.hpp"

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/snapshot/pruner.hpp"
#include "format/container/memory_record_builder.hpp"

namespace bda::replay {
namespace {

using snapshot::Counting;

bool completesCall(const Record& record) {
    if (record.tag != Tag::Event) return record.tag == Tag::Memory && reportsOnEarlierCall(record);
    const Verified<fb::Event> event = readEvent(record.payload);
    const fb::Check* check = event->body_as_Check();
    return event->body_as_BufferAddress() != nullptr || event->body_as_RangeBegins() != nullptr ||
           (check != nullptr && check->kind() == fb::CheckKind::AfterWork);
}

uint64_t highestIdIn(const std::string& trace) {
    const Progress progress("reading the trace");
    TraceReader reader(trace);
    DecodedCall call;
    uint64_t highest = 0;
    while (const std::optional<Record> record = reader.next()) {
        if (!record->isCall() || infoOf(reader.commandOf(*record).command).role == Role::Recording) continue;
        reader.decode(*record, call);
        for (const HandleSlot& slot : call.handles) highest = std::max(highest, raw(slot.id));
    }
    return highest;
}

}  // namespace

TrimRange::TrimRange(const Options& options, const TraceIndex& traceIndex)
    : unit(options.bySubmits || traceIndex.totals.frames == 0 ? Counting::Submits : Counting::Frames) {
    if (std::ranges::distance(options.range) != 1)
        fail(ExitCode::Usage, "--trim and --loop take one range, such as 100-110");
    const Range numbers = *options.range.begin();
    const uint64_t count = unit == Counting::Frames ? traceIndex.totals.frames : traceIndex.totals.submits;
    if (numbers.begin > count)
        fail(ExitCode::Usage, "the range begins at {}, but the trace has {}", numbers.begin,
             counted(count, nameOf(unit)));
    if (numbers.end - 1 > count && numbers.end != UINT64_MAX)
        note("the range ends with the trace, after {}", counted(count, nameOf(unit)));
    first = numbers.begin;
    last = numbers.end > count ? UINT64_MAX : numbers.end - 1;
}

Trimmer::Trimmer(const TraceIndex& traceIndex, TrimRange range, TraceWriter::Output output,
                 std::unordered_set<uint64_t>* blocks, ProofStage& stage)
    : traceIndex_(traceIndex),
      range_(range),
      writer_(std::move(output), defaultCompressionLevel),
      blocks_(blocks),
      stage_(stage),
      stateTracker_(blocks != nullptr ? state::Detail::Bindings : state::Detail::Named) {}

bool Trimmer::take(Playback& playback, TraceReader& reader, const Record& record) {
    if (inRange_) return copy(reader, record);
    if (stateTracker_.count(range_.unit) >= range_.last) return false;
    if (!mayCutBefore(reader, record) || !settle(playback)) {
        follow(playback, reader, record);
        return true;
    }
    if (const uint64_t next = stateTracker_.count(range_.unit) + 1; next != range_.first)
        note("the range begins at {} {}, since work was waiting for the host until then", nameOf(range_.unit),
             next);
    writeSnapshot(playback, reader);
    inRange_ = true;
    if (blocks_ != nullptr) {
        stage_ = ProofStage::Range;
        checks_.emplace(playback, stateTracker_, std::bind_front(&Trimmer::appendCheck, this));
        return copy(reader, record);
    }
    for (std::optional<Record> next = record; next && copy(reader, *next);) next = reader.next();
    return false;
}

bool Trimmer::mayCutBefore(const TraceReader& reader, const Record& record) const {
    return stateTracker_.count(range_.unit) + 1 >= range_.first && afterCall_ && !reader.isRestoring() &&
           stateTracker_.isQuiet() && !completesCall(record);
}

/// Work may spin on a word that the host has yet to write.
bool Trimmer::settle(Playback& playback) {
    using namespace std::chrono_literals;
    return playback.settles(std::exchange(hasWaited_, true) ? 100ms : 10s);
}

void Trimmer::follow(Playback& playback, const TraceReader& reader, const Record& record) {
    afterCall_ = record.isCall() || (afterCall_ && completesCall(record));
    if (record.isCall()) {
        const Command command = reader.commandOf(record).command;
        const bool submits = isSubmit(command) && !reader.isRestoring();
        if (submits || snapshot::AccelerationStructureState::readsInputs(command)) {
            reader.decode(record, call_);
            const Object* subject = playback.objects.find(load<ObjectId>(call_.arguments));
            if (subject != nullptr && submits) ++submits_[subject->device->facts.id];
            if (subject != nullptr && !submits) keepInputs(playback);
        }
    }
    stateTracker_.take(reader.withOwnTag(record));
}

void Trimmer::keepInputs(Playback& playback) {
    const auto id = load<ObjectId>(call_.arguments);
    const Object& commands = *playback.objects.find(id);
    if (commands.type != VK_OBJECT_TYPE_COMMAND_BUFFER) return;
    const auto handleOf = [&](ObjectId buffer) {
        const Object* object = playback.objects.find(buffer);
        return std::bit_cast<VkBuffer>(object != nullptr ? object->handle : 0);
    };
    stateTracker_.keepInputs(id, std::make_shared<snapshot::BuildInputs>(
                                     commands.device->reader(), std::bit_cast<VkCommandBuffer>(commands.handle),
                                     stateTracker_.inputsOf(call_.command, call_.arguments), handleOf));
}

void Trimmer::writeSnapshot(Playback& playback, const TraceReader& reader) {
    ReplayContents contents(playback);
    if (const std::string obstacle = stateTracker_.obstacle(contents); !obstacle.empty())
        fail(ExitCode::Unsupported, "cannot start there: {}", obstacle);
    appendHeader(out_, reader.header().program()->str());
    writer_.append(out_.bytes());
    uint64_t lastId = highestIdIn(traceIndex_.path);
    snapshot::InitialState initialState(
        [&](Bytes records) {
            reportLife();
            writer_.append(records);
        },
        [&] { return ObjectId{++lastId}; });
    stateTracker_.writeSnapshot(initialState, contents, range_.unit);
    for (const auto& [id, device] : traceIndex_.devices) {
        for (const AllocationFacts* allocation : device.allocations) submits_[allocation->id] = submits_[id];
    }
}

bool Trimmer::copy(const TraceReader& reader, const Record& record) {
    rangeEnded_ = stateTracker_.count(range_.unit) >= range_.last && !reportsOnEarlierCall(record);
    if (rangeEnded_) return false;
    if (checks_ && record.isCall() && infoOf(reader.commandOf(record).command).role != Role::Recording) {
        reader.decode(record, call_);
        checks_->beforeCall(call_);
    }
    if (checks_ && record.tag == Tag::Event) {
        const Verified<fb::Event> event = readEvent(record.payload);
        if (event->body_as_LastFrame() != nullptr) checks_->skipLastFrame();
    }
    out_.clear();
    if (std::exchange(thread_, reader.thread()) != reader.thread()) {
        ByteWriter number;
        number.varint(thread_);
        appendRecord(out_, Tag::Thread, number.bytes());
    }
    if (record.tag == Tag::Memory && MemoryRecord(record.payload).head().origin != Origin::Host) {
        const MemoryRecord memory(record.payload);
        const uint64_t before = submits_[memory.head().memory];
        appendRenumbered(out_, memory, [&](uint64_t count) { return count - std::min(count, before); });
    } else {
        appendRecord(out_, reader.withOwnTag(record).tag, record.payload);
    }
    writer_.append(out_.bytes());
    stateTracker_.take(reader.withOwnTag(record));
    return true;
}

void Trimmer::appendCheck(const ByteWriter& event) {
    reportLife();
    writer_.append(event.bytes());
    ByteReader in(event.bytes());
    const std::optional<Record> record = takeRecord(in);
    if (!record || record->tag != Tag::Event) return;  // a large picture
    const Verified<fb::Event> own = readEvent(record->payload);
    if (const fb::Check* check = own->body_as_Check())
        forEachBlock(*check, [&](const fb::Piece&, Range block, uint64_t hash) {
            blocks_->insert(snapshot::keyOfBlock(*check, block.begin, hash));
        });
}

void Trimmer::traceEnds(uint64_t) {
    if (!inRange_) return;
    if (checks_) checks_->rangeEnds();
    writer_.finish(rangeEnded_ ? CaptureEnd{fb::Ending::RangeEnded}
                               : traceIndex_.end.value_or(CaptureEnd{fb::Ending::Abandoned}));
}

void Trimmer::replayEnds(const Position&) {
    if (!inRange_)
        fail(ExitCode::Unsupported, "cannot start there: work waits for the host throughout the range");
}

}  // namespace bda::replay
