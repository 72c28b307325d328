// Reads a trace record by record, holding a few chunks at a time.
#pragma once

#include "format/calls/call_decoder.hpp"
#include "format/container/read_ahead.hpp"
#include "format/container/stored_index.hpp"
#include "format/container/trace_writer.hpp"

namespace bda {

/// Throws Failures with ExitCode::BadTrace.
class TraceReader {
public:
    explicit TraceReader(std::string path);

    /// Makes the reader check all records against the stored index, if there is one. Call before next().
    void auditIndex();

    /// Starts decompressing ahead now, instead of at the first next().
    void startReadingAhead() { ahead_.start(); }

    /// Stops the reader from reporting its position in the file to the thread's Progress.
    void hideProgress() { showsProgress_ = false; }

    /// The next call, memory record or event. Its payload lasts until the next use of next().
    std::optional<Record> next() {
        ByteReader rest = in_;
        Record call{};
        if (!cutOutRecord(rest, call) || !call.isCall() || (audit_ && !audit_->passesOver(call.tag)))
            return nextSlowly();
        in_ = rest;
        ++calls_;
        return call;
    }

    /// Also gives thread records, and optional ones.
    std::optional<Record> nextOfAnyKind();

    /// Stops, naming the command, if this build lacks it.
    [[nodiscard]] const CommandName& commandOf(const Record& call) const {
        const uint64_t index = raw(call.tag) - raw(Tag::FirstCall);
        if (index >= commands_.size() || commands_[index] == nullptr) failCommand(index);
        return *commands_[index];
    }
    /// Returns the record with a call's tag renumbered from the trace's command table to this build's.
    [[nodiscard]] Record withOwnTag(const Record& record) const {
        if (!record.isCall()) return record;
        return {callTag(static_cast<uint32_t>(&commandOf(record) - schema.names.data())), record.payload};
    }
    void decode(const Record& record, DecodedCall& call) const;
    [[noreturn]] void failLacking(const UnknownStruct& unknown) const;

    [[nodiscard]] const fb::Header& header() const { return *header_; }
    /// Whether the next record is in a chunk that may have to be waited for.
    [[nodiscard]] bool atEndOfChunk() const { return in_.remaining() == 0; }
    [[nodiscard]] Bytes headerBytes() const { return header_.bytes(); }
    [[nodiscard]] const ChunkReader& file() const { return chunks_; }
    /// The number of the latest call, from 1, and the thread of the latest record.
    [[nodiscard]] uint64_t callNumber() const { return calls_; }
    [[nodiscard]] uint64_t thread() const { return thread_; }
    /// Whether the latest record is part of a snapshot. Its submits are not counted.
    [[nodiscard]] bool isRestoring() const { return restoring_; }
    /// Known once next() has returned nothing; empty if the file was cut off.
    [[nodiscard]] const std::optional<CaptureEnd>& end() const { return end_; }

private:
    Verified<fb::Header> readHeader();
    std::optional<Record> nextSlowly();
    std::optional<Record> nextStored();
    /// Joins a record from its Tag::Part records. Nothing if the trace ends among them.
    std::optional<Record> join(Record first);
    bool nextChunk();
    void readIndex();
    [[noreturn]] void failCommand(uint64_t index) const;
    [[noreturn]] void failLacking(std::string_view name) const;

    ChunkReader chunks_;
    Chunk chunk_;
    Verified<fb::Header> header_;
    std::vector<const CommandName*> commands_;
    ReadAhead ahead_{chunks_};
    RepeatExpander repeats_;
    std::unique_ptr<IndexAudit> audit_;
    ByteReader in_;
    ByteWriter joined_;
    uint64_t calls_ = 0;
    uint64_t thread_ = 0;
    uint64_t recordChunks_ = 0;
    bool restoring_ = false;
    bool finished_ = false;
    bool showsProgress_ = true;
    std::optional<CaptureEnd> end_;
};

/// Whether a record tells what the device did in the calls before it, rather than leading up to the next.
bool reportsOnEarlierCall(const Record& record);

/// Such as "the program exited with status 0".
std::string describeEnd(const std::optional<CaptureEnd>& end);

}  // namespace bda
