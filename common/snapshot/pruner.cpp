#include "common/snapshot/pruner.hpp"

#include "common/checks/checks.hpp"
#include "common/snapshot/referenced_set.hpp"
#include "common/state/submissions.hpp"
#include "format/container/memory_record_builder.hpp"

namespace bda::snapshot {
namespace {

class Pruner {
public:
    explicit Pruner(const std::string& trace) : referenced_(trace), reader_(trace) {}

    void copyTo(TraceWriter& writer) {
        appendRecord(out_, Tag::Header, reader_.headerBytes());
        while (const std::optional<Record> record = reader_.nextOfAnyKind()) {
            if (keeps(*record)) appendRecord(out_, record->tag, record->payload);
            writer.append(out_.bytes());
            out_.clear();
        }
        writer.finish(reader_.end().value_or(CaptureEnd{fb::Ending::Abandoned}));
    }

private:
    /// May append something in its place.
    bool keeps(const Record& record) {
        if (record.tag == Tag::Event) return keeps(*readEvent(record.payload));
        if (record.tag == Tag::Memory && reader_.isRestoring() && unit_.second == fb::Part::Contents) {
            appendReached(MemoryRecord(record.payload));
            return false;
        }
        if (!record.isCall() || reader_.isRestoring())
            return record.tag == Tag::Thread || referenced_.has(unit_);
        const Command command = reader_.commandOf(record).command;
        if (infoOf(command).role != Role::Destroy || isFreeingFromPool(command)) return true;
        reader_.decode(record, call_);
        return std::ranges::all_of(call_.handles, [&](const HandleSlot& slot) {
            return referenced_.has({slot.id, fb::Part::Object});
        });
    }

    bool keeps(const fb::Event& event) {
        if (const fb::Restores* restores = event.body_as_Restores()) {
            unit_ = {ObjectId{restores->object()}, restores->part()};
            return false;
        }
        if (event.body_as_RangeBegins() != nullptr) unit_ = {};
        if (const fb::LeftOut* left = event.body_as_LeftOut())
            return referenced_.has({ObjectId{left->resource()}, fb::Part::Object});
        if (const fb::BufferAddress* placed = event.body_as_BufferAddress())
            return referenced_.has({ObjectId{placed->buffer()}, fb::Part::Object});
        if (unit_.second == fb::Part::Contents && referenced_.replaces(unit_.first)) return false;
        if (event.body_as_LastFrame() != nullptr) return hasPicture_;
        const fb::Check* check = event.body_as_Check();
        if (check == nullptr) return referenced_.has(unit_);
        const ObjectId id{check->resource()};
        if (check->kind() == fb::CheckKind::Frame) hasPicture_ = check->picture() != nullptr;
        if (check->width() != 0 || check->pieces() == nullptr) return referenced_.has({id, fb::Part::Contents});
        if (referenced_.has({id, fb::Part::Object})) appendReached(*check);
        return false;
    }

    void appendReached(MemoryRecord record) {
        const RangeSet wanted = referenced_.bytesOf(record.head().memory);
        while (const std::optional<MemoryRecord::Run> run = record.next()) {
            for (const Range& part : wanted.within(run->range()))
                runs_.add(part.begin, run->bytes.subspan(part.begin - run->offset, part.size()));
        }
        runs_.finish(out_, record.head());
    }

    /// Keeps the blocks that lie wholly in what is restored.
    void appendReached(const fb::Check& check) {
        const RangeSet wanted = referenced_.bytesOf(ObjectId{check.resource()});
        std::vector<fb::Piece> pieces;
        std::vector<uint64_t> hashes;
        uint32_t number = 0;
        for (const fb::Piece& piece : piecesOf(check)) {
            if (!isHashed(piece.standing())) {
                pieces.push_back(piece);
                continue;
            }
            RangeSet kept;
            forEachPiece(rangeOf(piece), check.block_size(), [&](Range block) {
                const uint64_t hash = check.hashes()->Get(number++);
                if (!wanted.covers(block)) return;
                kept.add(block);
                hashes.push_back(hash);
            });
            for (const Range& range : kept) pieces.emplace_back(range.begin, range.size(), piece.standing());
        }
        if (pieces.empty()) return;
        appendEvent(out_, [&](auto& builder) {
            const auto storedHashes = builder.CreateVector(hashes);
            const auto storedPieces = builder.CreateVectorOfStructs(pieces);
            fb::CheckBuilder rest(builder);
            rest.add_kind(check.kind());
            rest.add_resource(check.resource());
            rest.add_size(check.size());
            rest.add_block_size(check.block_size());
            rest.add_hashes(storedHashes);
            rest.add_pieces(storedPieces);
            return rest.Finish();
        });
    }

    ReferencedSet referenced_;
    TraceReader reader_;
    ReferencedSet::Unit unit_{};
    bool hasPicture_ = false;
    DecodedCall call_;
    MemoryRecordBuilder runs_;
    ByteWriter out_;
};

}  // namespace

uint64_t prune(const std::string& trace, TraceWriter::Output output, int level) {
    Pruner pruner(trace);
    TraceWriter writer(std::move(output), level);
    pruner.copyTo(writer);
    return writer.bytesWritten();
}

}  // namespace bda::snapshot
