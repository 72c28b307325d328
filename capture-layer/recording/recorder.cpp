#include "capture-layer/recording/recorder.hpp"

#include <array>

#include "capture-layer/process/program_name.hpp"
#include "capture-layer/process/thread_storage.hpp"
#include "capture-layer/recording/unfinished_calls.hpp"
#include "capture-layer/transport/handover.hpp"
#include "capture-layer/transport/own_file.hpp"
#include "common/base/log.hpp"
#include "format/container/own_traces.hpp"

namespace bda::capture {
namespace {

constexpr size_t mostHeldBytes = size_t{32} << 20;
constexpr size_t mostNotes = 1000;

/// Null if bdacap has taken the ring.
std::unique_ptr<Sink> findReader(const FileDescriptor& ring, const Journal& journal, const Settings& settings) {
    if (settings.socket.empty()) return sinkToOwnFile(ring, settings.output, settings.level);
    const std::optional<ConnectionInfo> connectionInfo = ConnectionInfo::from(settings.socket);
    if (!connectionInfo) fail(ExitCode::Usage, "the layer and bdacap are from different releases");
    const std::filesystem::path output = settings.output;
    if (handOver(*connectionInfo, output, ring, journal.file())) return nullptr;
    const std::optional<std::filesystem::path> folder = connectionInfo->findFolder(output);
    if (!folder) {
        fail(ExitCode::Usage, "{} cannot reach bdacap, nor see the folder {} in which bdacap writes",
             programName(), output.parent_path().string());
    }
    return sinkToOwnFile(ring, *folder / output.filename(), settings.level);
}

}  // namespace

uint64_t threadNumber() {
    static std::atomic<uint64_t> threads = 0;
    thread_local const uint64_t number = ++threads;
    return number;
}

void reportLoss(const Settings& settings) {
    if (const std::optional<ConnectionInfo> connectionInfo = ConnectionInfo::from(settings.socket))
        reportLoss(*connectionInfo, settings.output);
}

Recorder::Recorder(std::function<void(Bytes)> track) : track_(std::move(track)) {
    appendHeader(held_, programName());
}

void Recorder::prepare(const Settings& settings) {
    const std::scoped_lock lock(mutex_);
    settings_ = settings;
}

void Recorder::start(const Settings& settings) {
    const std::scoped_lock lock(mutex_);
    settings_ = settings;
    if (state_ == State::Holding) connect();
}

void Recorder::connect() {
    const ByteWriter held = std::exchange(held_, {});
    startsLater_ = settings_.startsLater();
    journal_.share();
    state_ = State::Waiting;
    startsLater_ ? track_(held.bytes()) : open(held.bytes());
}

void Recorder::open(Bytes start) {
    state_ = State::Stopped;
    try {
        ownSink_.reset();
        const FileDescriptor file = Ring::createFile();
        Ring& ring = ring_.emplace(file);
        if (startsLater_) ring.sharedState().use = Ring::SharedState::Use::Range;
        ring.sharedState().lacksDevice = !startsLater_;
        ring.sharedState().untrusted = std::getenv(strangersTraceVariable) != nullptr;
        ownSink_ = findReader(file, journal_, settings_);
        constexpr std::chrono::seconds timeout(10);
        if (ring.awaitReader(timeout)) {
            if (ring.write(start)) state_ = State::Writing;
        } else if (ring.write({})) {  // False if a reader came and gave up, which has said why itself.
            fail(ExitCode::Usage, "nothing began to write the trace within {} s", timeout.count());
        }
    } catch (const std::exception& error) {
        note("{}; the program runs on without being recorded", error.what());
        reportLoss(settings_);
    }
}

void Recorder::noteDevice() {
    const std::scoped_lock lock(mutex_);
    if (ring_ && state_ == State::Writing) ring_->sharedState().lacksDevice = false;
}

void Recorder::writeUnfinishedCalls() {
    auto& calls = ofThisThread<UnfinishedCalls>();
    if (calls.isEmpty()) return;
    SignalGuard::ofThread().blockForCall();
    drainAll();
    write(calls.takeAll().bytes());
    noteDevice();
}

void Recorder::flush() {
    const std::scoped_lock lock(mutex_);
    if (state_ != State::Writing || !ring_) return;
    ownSink_ ? ownSink_->flush() : ring_->askForFlush();
}

void Recorder::finish() {
    writeTrailer();
    writeUnfinishedCalls();  // a driver may call exit()
    Pause pause(*this);
    pause.drainAll();
    if (ring_ && state_ == State::Writing) ring_->sharedState().exiting = true;
    if (!ownSink_) return;
    state_ = State::Stopped;
    ownSink_->finish({fb::Ending::Exited});
    if (const std::string line = ownSink_->whyDiscarded(); !line.empty()) logLine(line);
}

void Recorder::abandon(std::string_view reason) {
    const std::scoped_lock lock(mutex_);
    const State before = std::exchange(state_, State::Stopped);
    if (before == State::Stopped) return;
    if (ring_ && before == State::Writing) ring_->abandon();
    note("{}; recording has stopped and the program runs on", reason);
    if (before != State::Writing) reportLoss(settings_);
}

void Recorder::write(Bytes records, std::span<const Bytes> rest) {
    const uint64_t thread = threadNumber();
    const std::scoped_lock lock(mutex_);
    drainThreads();
    send(records, thread);
    for (const Bytes piece : rest) put(piece);
}

void Recorder::writeWithTrailer(Bytes records, std::function<ByteWriter()> trailer) {
    const std::scoped_lock lock(mutex_);
    send(records, threadNumber());
    trailer_ = std::move(trailer);
}

void Recorder::writeTrailer() {
    const std::scoped_lock lock(mutex_);
    if (trailer_) send(std::exchange(trailer_, {})().bytes(), threadNumber());
}

void Recorder::writeNote(fb::NoteKind kind, const std::string& text) {
    const std::scoped_lock lock(mutex_);
    if (notes_.size() >= mostNotes || !notes_.insert(text).second) return;
    if (kind == fb::NoteKind::Loss) logLine(text);
    ByteWriter record;
    appendEvent(record, [&](auto& builder) { return fb::CreateNoteDirect(builder, kind, text.c_str()); });
    send(record.bytes(), threadNumber());
}

void Recorder::switchTo(uint64_t thread) {
    if (std::exchange(lastThread_, thread) == thread) return;
    std::array<uint8_t, 2 + longestVarint> record{static_cast<uint8_t>(Tag::Thread)};
    record[1] = static_cast<uint8_t>(putVarint(&record[2], thread) - &record[2]);
    send(Bytes(record).first(2 + record[1]), thread);
}

void Recorder::send(Bytes records, uint64_t thread) {
    switchTo(thread);
    if (startsLater_) track_(records);
    put(records);
}

void Recorder::put(Bytes bytes) {
    if (state_ == State::Holding) {
        held_.append(bytes);
        if (held_.size() > mostHeldBytes) connect();
    } else if (state_ == State::Writing && ring_ && !ring_->write(bytes)) {
        state_ = State::Stopped;
    }
}

void Recorder::Pause::drainAll() {
    for (CommandStream* stream : recorder_.openStreams_) recorder_.drain(*stream);
}

bool Recorder::Pause::beginRange() {
    ByteWriter header;
    appendHeader(header, programName());
    recorder_.trailer_ = {};
    recorder_.lastThread_ = 0;
    recorder_.open(header.bytes());
    return isWriting();
}

void Recorder::Pause::endRange() {
    if (!isWriting() || !recorder_.ring_) return;
    if (recorder_.trailer_) write(std::exchange(recorder_.trailer_, {})().bytes());
    recorder_.state_ = State::Waiting;
    recorder_.ring_->sharedState().rangeEnded = true;
    recorder_.ring_->wakeReader();
}

void Recorder::drain(CommandStream& stream) {
    stream.drain([&](Bytes records, JournalBlock& block) {
        // Only now are all calls there that these commands can have followed, such as a descriptor update.
        if (block.holds == JournalBlock::Holds::Commands) drainThreads();
        switchTo(block.thread);
        if (state_ == State::Writing && ring_)
            block.ringOrigin.store(static_cast<int64_t>(ring_->written() - block.sent),
                                   std::memory_order_release);
        send(records, block.thread);
    });
}

void Recorder::drainThreads() {
    for (CommandStream* stream : threadStreams_) drain(*stream);
}

void Recorder::drainThreadStreams() {
    const std::scoped_lock lock(mutex_);
    drainThreads();
}

void Recorder::openStream(CommandStream& stream) {
    const std::scoped_lock lock(mutex_);
    stream.setThread(threadNumber());
    openStreams_.insert(&stream);
}

void Recorder::closeStream(CommandStream& stream) {
    const std::scoped_lock lock(mutex_);
    openStreams_.erase(&stream);
    try {
        drain(stream);
    } catch (const std::exception&) {
        // Out of memory. Destructors call this, so it must not throw.
        state_ = State::Stopped;
        if (ring_) ring_->abandon();
    }
    stream.rewind();
}

void Recorder::openThreadStream(CommandStream& stream) {
    openStream(stream);
    const std::scoped_lock lock(mutex_);
    threadStreams_.push_back(&stream);
}

void Recorder::closeThreadStream(CommandStream& stream) {
    closeStream(stream);
    const std::scoped_lock lock(mutex_);
    std::erase(threadStreams_, &stream);
}

void Recorder::drainAll() {
    Pause(*this).drainAll();
}

}  // namespace bda::capture
