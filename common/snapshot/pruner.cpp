#include "common/snapshot/pruner.hpp"

#include "common/checks/checks.hpp"
#include "common/state/submissions.hpp"
#include "format/container/memory_record_builder.hpp"
#include "format/container/rewritten_event.hpp"

namespace bda::snapshot {
namespace {

class Pruner {
public:
    Pruner(const std::string& trace, const Pruning& how)
        : how_(how), referenced_(trace, how.touched), reader_(trace) {}

    [[nodiscard]] uint64_t bytesForPointers() const { return referenced_.bytesForPointers; }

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
        if (!record.isCall()) return record.tag == Tag::Thread || referenced_.has(unit_);
        if (!referenced_.has(unit_)) return false;
        const Command command = reader_.commandOf(record).command;
        if (isSubmit(command))
            return !referenced_.queryCopies().rewrite(out_, record, reader_.callNumber(),
                                                      referenced_.highestId);
        if (infoOf(command).role != Role::Destroy || isFreeingFromPool(command)) return true;
        reader_.decode(record, call_);
        return std::ranges::all_of(call_.handles, [&](const HandleSlot& slot) {
            return (reader_.isRestoring() || referenced_.has({slot.id, fb::Part::Object})) &&
                   !referenced_.queryCopies().names(slot.id);
        });
    }

    bool keeps(const fb::Event& event) {
        if (const fb::Restores* restores = event.body_as_Restores()) {
            unit_ = {ObjectId{restores->object()}, restores->part()};
            return false;
        }
        if (event.body_as_RangeBegins() != nullptr) endSnapshot();
        if (const fb::LeftOut* left = event.body_as_LeftOut())
            return referenced_.has({ObjectId{left->resource()}, fb::Part::Object});
        if (const fb::BufferAddress* placed = event.body_as_BufferAddress())
            return referenced_.has({ObjectId{placed->buffer()}, fb::Part::Object});
        if (const fb::Texels* texels = event.body_as_Texels()) return reader_.isRestoring() && needs(*texels);
        if (const fb::Rewritten* rewritten = event.body_as_Rewritten()) {
            appendReached(*rewritten);
            return false;
        }
        if (event.body_as_LastFrame() != nullptr) return hasPicture_;
        if (const fb::Check* check = event.body_as_Check()) return keeps(*check);
        // A note on an image's contents.
        if (unit_.second == fb::Part::Contents && referenced_.uses().replacesAll(unit_.first)) return false;
        return referenced_.has(unit_);
    }

    [[nodiscard]] bool needs(const fb::Texels& texels) const {
        const ObjectId image{texels.image()};
        return referenced_.has({image, fb::Part::Contents}) && !referenced_.yields(image) &&
               !referenced_.uses().replaces(image, {texels.aspect(), texels.level(), texels.layer()});
    }

    void endSnapshot() {
        unit_ = {};
        for (const std::vector<uint8_t>& payload : referenced_.lateTexels) {
            if (const auto event = readEvent(payload);
                event->body_as_Texels() != nullptr && needs(*event->body_as_Texels()))
                appendRecord(out_, Tag::Event, payload);
        }
        for (const auto& entry : referenced_.dropped) {
            std::vector<fb::Piece> pieces;
            for (const Range& range : entry.second)
                pieces.emplace_back(range.begin, range.size(), fb::Standing::Exact);
            appendEvent(out_, [&](auto& builder) {
                return fb::CreateDroppedDirect(builder, raw(entry.first), &pieces);
            });
        }
    }

    [[nodiscard]] bool repeats(const fb::Check& check, uint64_t offset, uint64_t hash) const {
        return how_.repeatable == nullptr || check.taken_on() == nullptr ||
               how_.repeatable->contains(keyOfBlock(check, offset, hash));
    }

    bool keeps(const fb::Check& check) {
        const ObjectId id{check.resource()};
        if (check.pieces() == nullptr) return referenced_.has({id, fb::Part::Contents});
        if (check.width() == 0) {
            if (referenced_.has({id, fb::Part::Object})) appendReached(check);
            return false;
        }
        bool kept = referenced_.has({id, fb::Part::Contents}) &&
                    (!referenced_.yields(id) ||
                     referenced_.uses().startsAnew(id, {check.aspect(), check.level(), check.layer()}));
        forEachBlock(check, [&](const fb::Piece&, Range block, uint64_t hash) {
            kept &= repeats(check, block.begin, hash);
        });
        // The last frame is judged with the latest check of one, which is the capture's if there are two.
        if (check.kind() == fb::CheckKind::Frame && (check.taken_on() == nullptr || !hasCapturedFrames_))
            hasPicture_ = kept && check.picture() != nullptr;
        hasCapturedFrames_ |= check.kind() == fb::CheckKind::Frame && check.taken_on() == nullptr;
        return kept;
    }

    void appendReached(MemoryRecord record) {
        const RangeSet wanted = referenced_.bytesOf(record.head().memory);
        while (const std::optional<MemoryRecord::Run> run = record.next()) {
            for (const Range& part : wanted.within(run->range()))
                runs_.add(part.begin, run->bytes.subspan(part.begin - run->offset, part.size()));
        }
        runs_.finish(out_, record.head());
    }

    void appendReached(const fb::Rewritten& event) {
        const ObjectId memory{event.memory()};
        const RangeSet wanted = referenced_.bytesOf(memory);
        RangeSet kept;
        ByteWriter values;
        forEachRewritten(event, [&](Range range, Bytes bytes) {
            for (const Range& part : wanted.within(range)) {
                kept.add(part);
                values.append(bytes.subspan(part.begin - range.begin, part.size()));
            }
        });
        if (!kept.empty() && referenced_.has({memory, fb::Part::Object}))
            out_.append(rewrittenEvent(memory, kept, values.bytes()).bytes());
    }

    /// Keeps the blocks that lie wholly in what is restored.
    void appendReached(const fb::Check& check) {
        const RangeSet wanted = referenced_.bytesOf(ObjectId{check.resource()});
        std::vector<fb::Piece> pieces;
        std::vector<uint64_t> hashes;
        std::map<uint64_t, RangeSet> kept;  // by the offset of the piece
        forEachBlock(check, [&](const fb::Piece& piece, Range block, uint64_t hash) {
            if (!wanted.covers(block) || !repeats(check, block.begin, hash)) return;
            kept[piece.offset()].add(block);
            hashes.push_back(hash);
        });
        for (const fb::Piece& piece : piecesOf(check)) {
            if (!isHashed(piece.standing())) pieces.push_back(piece);
            for (const Range& range : kept[piece.offset()])
                pieces.emplace_back(range.begin, range.size(), piece.standing());
        }
        if (!pieces.empty()) appendCheckWith(out_, check, pieces, hashes);
    }

    const Pruning& how_;
    ReferencedSet referenced_;
    TraceReader reader_;
    ReferencedSet::Unit unit_{};
    bool hasPicture_ = false;
    bool hasCapturedFrames_ = false;
    DecodedCall call_;
    MemoryRecordBuilder runs_;
    ByteWriter out_;
};

}  // namespace

void appendCheckWith(ByteWriter& out, const fb::Check& check, const std::vector<fb::Piece>& pieces,
                     const std::vector<uint64_t>& hashes) {
    appendEvent(out, [&](auto& builder) {
        const auto storedHashes = builder.CreateVector(hashes);
        const auto storedPieces = builder.CreateVectorOfStructs(pieces);
        const auto takenOn = builder.CreateString(check.taken_on());
        fb::CheckBuilder rest(builder);
        rest.add_kind(check.kind());
        rest.add_resource(check.resource());
        rest.add_size(check.size());
        rest.add_block_size(check.block_size());
        rest.add_hashes(storedHashes);
        rest.add_pieces(storedPieces);
        rest.add_taken_on(takenOn);
        return rest.Finish();
    });
}

Pruned prune(const std::string& trace, TraceWriter::Output output, const Pruning& how) {
    Pruner pruner(trace, how);
    TraceWriter writer(std::move(output), how.level);
    pruner.copyTo(writer);
    return {writer.bytesWritten(), pruner.bytesForPointers()};
}

}  // namespace bda::snapshot
