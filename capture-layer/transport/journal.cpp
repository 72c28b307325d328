#include "capture-layer/transport/journal.hpp"

#include <sys/mman.h>
#include <sys/resource.h>

#include "format/calls/call_decoder.hpp"

namespace bda::capture {

/// At the start of the file, in place of a smallest block. The blocks follow without gaps.
struct Journal::Head {
    std::atomic<uint64_t> used;
    /// Some blocks are in private memory, so a command buffer may have gaps.
    std::atomic<bool> overflowed;
};

namespace {

constexpr size_t segmentSize = size_t{4} << 20;

Mapping mapSegment(int file, uint64_t offset, size_t size) {
    return Mapping::sharedPart(file, alignDown(offset, pageSize()), offset % pageSize() + size);
}

/// As takeRecord(), without its limit on the size: an unfinished call is not cut into parts.
Record takeWholeRecord(ByteReader& in) {
    const Tag tag{in.varint()};
    return {tag, in.take(in.varint())};
}

const CommandName& commandOf(const Record& call) {
    const uint64_t name = raw(call.tag) - raw(Tag::FirstCall);
    if (name >= schema.names.size()) failDamaged("a call has no name");
    return schema.names[name];
}

/// The program may have overwritten the records before it died. Throws a Failure.
void checkRecords(Bytes records) {
    DecodedCall call;
    for (ByteReader in(records); in.remaining() != 0;) {
        const Record record = takeWholeRecord(in);
        record.isCall() ? decodeCall(commandOf(record), record.payload, call) : void(readEvent(record.payload));
    }
}

void appendNote(ByteWriter& out, fb::NoteKind kind, const std::string& text) {
    appendEvent(out, [&](auto& builder) { return fb::CreateNoteDirect(builder, kind, text.c_str()); });
}

struct Unsent {
    const JournalBlock* block;
    Bytes records;
};

/// `ringBytes` is the size of the complete records that went through the ring. Throws a Failure.
std::vector<Unsent> findUnsent(MutableBytes journal, uint64_t ringBytes) {
    const bool overflowed = reinterpret_cast<const Journal::Head*>(journal.data())->overflowed;
    if (overflowed) failDamaged("it is not whole");
    std::vector<Unsent> found;
    for (MutableBytes rest = journal.subspan(Journal::smallestBlock); !rest.empty();) {
        auto& block = *reinterpret_cast<JournalBlock*>(rest.data());
        const uint64_t length = block.capacity + sizeof block;
        if (length == 0 || length % Journal::smallestBlock != 0 || length > rest.size() ||
            block.size > block.capacity)
            failDamaged("a block has an impossible size");
        rest = rest.subspan(length);
        uint64_t sent = block.sent;
        if (block.ringOrigin != JournalBlock::notSending)
            sent = ringBytes - static_cast<uint64_t>(block.ringOrigin.load());
        if (sent >= block.size) continue;
        checkRecords(found.emplace_back(Unsent{&block, block.records().subspan(sent)}).records);
    }
    std::ranges::sort(found, {},
                      [](const Unsent& one) { return std::pair(one.block->holds, one.block->sequence); });
    return found;
}

}  // namespace

void Journal::share() {
    const std::scoped_lock lock(mutex_);
    // Only the pages that are written take memory.
    rlimit limit{};
    getrlimit(RLIMIT_FSIZE, &limit);
    fileSize_ = std::min<uint64_t>(limit.rlim_cur, uint64_t{1} << 40);
    if (file_ || fileSize_ < smallestBlock + segmentSize) return;
    Mapping first = mapSegment(file_.emplace(memoryFile("bdacap-journal", fileSize_)).get(), 0, smallestBlock);
    if (!first) return;
    head_ = new (segments_.emplace_front(std::move(first)).data()) Head{smallestBlock, false};
}

FileDescriptor Journal::file() const {
    return FileDescriptor(isShared() && file_ ? fcntl(file_->get(), F_DUPFD_CLOEXEC, STDERR_FILENO + 1) : -1);
}

JournalBlock* Journal::cut(size_t size) {
    Head* head = head_;
    if (size > uncut_.size()) {
        const size_t length = std::max(size, segmentSize);
        Mapping segment;
        if (head != nullptr && file_ && head->used + length <= fileSize_)
            segment = mapSegment(file_->get(), head->used, length);
        uncutIsShared_ = static_cast<bool>(segment);
        if (!segment && head != nullptr) head->overflowed = true;
        uncut_ = segments_.emplace_front(segment ? std::move(segment) : Mapping::zeroed(length))
                     .bytes()
                     .last(length);
    }
    auto* block = new (uncut_.data()) JournalBlock{.capacity = size - sizeof(JournalBlock)};
    uncut_ = uncut_.subspan(size);
    if (uncutIsShared_) head->used += size;
    return block;
}

JournalBlock* Journal::take(JournalBlock::Holds holds, size_t room, uint64_t thread) {
    const size_t size = std::bit_ceil(std::max(room + sizeof(JournalBlock), smallestBlock));
    const std::scoped_lock lock(mutex_);
    JournalBlock*& last = free_[static_cast<size_t>(std::countr_zero(size))];
    JournalBlock* block = last != nullptr ? std::exchange(last, last->next.exchange(nullptr)) : cut(size);
    block->holds = holds;
    block->thread = thread;
    block->sequence = ++sequence_;
    return block;
}

void Journal::give(JournalBlock* block) {
    if (block->capacity == 0) return;  // the parent's
    block->clear();
    if (block->capacity > segmentSize) {
        const uint64_t front = -raw(block->bytes()) % pageSize();
        madvise(block->bytes() + front, alignDown(block->capacity - front, pageSize()), MADV_REMOVE);
    }
    const std::scoped_lock lock(mutex_);
    const auto sizeClass = static_cast<size_t>(std::countr_zero(block->capacity + sizeof(JournalBlock)));
    block->next = std::exchange(free_[sizeClass], block);
}

void Journal::leaveToParent() {
    mutex_.freeInChild();
    head_ = nullptr;
    file_.reset();
    for (const Mapping& segment : segments_) segment.replaceByZeroes();
    free_ = {};
    uncut_ = {};
}

void appendUnfinishedCalls(ByteWriter& out, Bytes records) {
    for (ByteReader in(records); in.remaining() != 0;) {
        const Record record = takeWholeRecord(in);
        if (record.isCall()) appendNote(out, fb::NoteKind::Unfinished, commandOf(record).name);
        appendRecord(out, record.tag, record.payload);
    }
}

bool appendJournal(TraceWriter& writer, const FileDescriptor& journal, uint64_t ringBytes) {
    uint64_t used = 0;
    if (pread(journal.get(), &used, sizeof used, 0) != sizeof used) return false;
    ringBytes -= writer.dropTornRecord();
    ByteWriter out;
    bool unfinished = false;
    try {
        struct stat status{};
        fstat(journal.get(), &status);
        const bool fits = used % Journal::smallestBlock == 0 && std::cmp_less_equal(used, status.st_size);
        const Mapping mapping = fits ? Mapping::shared(journal, used) : Mapping();
        if (!mapping) failDamaged("it has an impossible size");
        for (const auto& [block, records] : findUnsent(mapping.bytes(), ringBytes)) {
            ByteWriter thread;
            thread.varint(block->thread);
            appendRecord(out, Tag::Thread, thread.bytes());
            const bool ofCalls = block->holds == JournalBlock::Holds::UnfinishedCalls;
            ofCalls ? appendUnfinishedCalls(out, records) : out.append(records);
            unfinished |= ofCalls;
        }
    } catch (const std::exception&) {
        out.clear();
        appendNote(out, fb::NoteKind::Loss, "the calls that the program was in when it died could not be read");
    }
    writer.append(out.bytes());
    return unfinished;
}

}  // namespace bda::capture
