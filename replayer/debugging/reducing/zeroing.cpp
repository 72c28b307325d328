// Lists and zeroes the data of a trace: its memory records and texels.
#include "replayer/analysis/descriptors/descriptor_dictionary.hpp"
#include "replayer/analysis/index/host_bytes.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/debugging/reducing/edits.hpp"

namespace bda::debug {
namespace {

/// Gives each record's data, in a copy that may be changed, without what the driver needs to find there.
class DataFinder {
public:
    /// `place` is that of the first of the bytes.
    using Visit = std::function<void(uint64_t object, uint64_t place, MutableBytes bytes)>;

    explicit DataFinder(const std::string& trace) : index_(replay::indexForReplay(trace)) {
        for (const auto& [id, device] : index_.devices) {
            for (const auto& [pipeline, groups] : device.driverData.groupHandles) {
                for (const auto& [group, handle] : groups) define(handle);
            }
        }
    }

    Record take(const Record& record, const Visit& visit) {
        if (record.isCall() && state::nameOf(record.tag).command == Command::vkGetDescriptorEXT) {
            decodeCall(state::nameOf(record.tag), record.payload, call_);
            define(items(static_cast<const uint8_t*>(call_.as<args::vkGetDescriptorEXT>().pDescriptor)));
        }
        if (record.tag == Tag::Event && kindOfEvent(record.payload) == fb::EventBody::Texels) {
            const Verified<fb::Event> event = readEvent(record.payload);
            const fb::Texels& texels = *event->body_as_Texels();
            copy_.assign(record.payload.begin(), record.payload.end());
            const auto start = static_cast<size_t>(texels.bytes()->data() - event.bytes().data());
            visit(texels.image(), place_, MutableBytes(copy_).subspan(start, texels.bytes()->size()));
        } else if (record.tag == Tag::Memory) {
            copy_.assign(record.payload.begin(), record.payload.end());
            takeMemory(MemoryRecord(copy_), visit);
        } else {
            return record;
        }
        place_ += alignUp(copy_.size(), page);
        return {record.tag, copy_};
    }

    static constexpr uint64_t page = 4096;

private:
    void define(Bytes bytes) {
        if (std::ranges::any_of(bytes, [](uint8_t byte) { return byte != 0; }))
            dictionary_.define(bytes, bytes);
    }

    void takeMemory(MemoryRecord record, const Visit& visit) {
        const ObjectId memory = record.head().memory;
        RangeSet needed;
        for (const Range& range : host_.take(record)) {
            host_.forEachAddress(memory, range, addresses_,
                                 [&](uint64_t at, uint64_t) { needed.add({at, at + 8}); });
            if (dictionary_.empty()) continue;
            const Range near = Range{range.begin - std::min(range.begin, dictionary_.longest()),
                                     range.end + dictionary_.longest()}
                                   .widenedTo(4)
                                   .clippedTo({0, host_.of(memory).size()});
            dictionary_.find(
                host_.of(memory).subspan(near.begin, near.size()),
                [&](size_t at, const auto& entry) {
                    needed.add(Range{at, at + entry.first.size()}.shifted(near.begin));
                },
                RangeSet({0, UINT64_MAX}));
        }
        while (const std::optional<MemoryRecord::Run> run = record.next()) {
            for (const Range& free : RangeSet(run->range()).without(needed.within(run->range()))) {
                const auto start = static_cast<size_t>(&run->bytes[free.begin - run->offset] - copy_.data());
                visit(raw(memory), place_ + start, MutableBytes(copy_).subspan(start, free.size()));
            }
        }
    }

    const replay::TraceIndex index_;
    const RangeSet addresses_ = allAddressesOf(index_);
    replay::HostBytes host_{index_};
    replay::DescriptorDictionary dictionary_;
    std::vector<uint8_t> copy_;
    uint64_t place_ = 0;
    DecodedCall call_;
};

/// Runs of equal words cost next to nothing.
uint64_t weightOf(Bytes bytes) {
    uint64_t weight = 0;
    for (size_t at = 0; at < bytes.size(); ++at) weight += bytes[at] != (at < 4 ? 0 : bytes[at - 4]) ? 1 : 0;
    return weight;
}

}  // namespace

std::vector<DataPiece> dataOf(const std::string& trace, bool onlyTexels) {
    DataFinder finder(trace);
    TraceReader reader(trace);
    std::vector<DataPiece> pieces;
    const DataFinder::Visit list = [&](uint64_t object, uint64_t place, MutableBytes bytes) {
        forEachPiece({place, place + bytes.size()}, DataFinder::page, [&](Range part) {
            const uint64_t weight = weightOf(bytes.subspan(part.begin - place, part.size()));
            if (weight == 0) return;
            if (pieces.empty() || pieces.back().place.end <= part.begin)
                pieces.push_back({part.widenedTo(DataFinder::page), 0, object});
            pieces.back().weight += weight;
        });
    };
    const DataFinder::Visit skip = [](uint64_t, uint64_t, MutableBytes) {};
    while (const std::optional<Record> record = reader.next())
        finder.take(reader.withOwnTag(*record), onlyTexels && record->tag == Tag::Memory ? skip : list);
    return pieces;
}

void zeroData(const std::string& trace, const RangeSet& places, TraceWriter& writer) {
    DataFinder finder(trace);
    TraceReader reader(trace);
    const DataFinder::Visit zero = [&](uint64_t, uint64_t place, MutableBytes bytes) {
        for (const Range& part : places.within({place, place + bytes.size()}))
            std::ranges::fill(bytes.subspan(part.begin - place, part.size()), 0);
    };
    editTrace(reader, writer, [&](const Record& record, ByteWriter& out) {
        appendRecord(out, finder.take(record, zero));
        return true;
    });
}

}  // namespace bda::debug
