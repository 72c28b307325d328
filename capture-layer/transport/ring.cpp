#include "capture-layer/transport/ring.hpp"

#include <pthread.h>
#include <semaphore.h>
#include <sys/stat.h>

#include <atomic>

#include "capture-layer/process/signal_guard.hpp"

namespace bda::capture {

struct Ring::Control {
    enum class Reader : uint32_t { Absent, Reading, Stopped };

    alignas(64) std::atomic<uint64_t> written;
    alignas(64) std::atomic<uint64_t> read;
    alignas(64) std::atomic<Reader> reader;
    std::atomic<bool> abandoned;
    SharedState sharedState;
    sem_t readerWake;
    sem_t writerWake;
    // Held by the reader. It is robust, so the kernel tells the writer if the reader dies.
    pthread_mutex_t readerLife;
    // Last, where an older release has nothing.
    std::atomic<bool> flushWanted;
};

namespace {

constexpr size_t controlSize = 4096;
constexpr size_t capacity = size_t{8} << 20;
constexpr size_t wakeEvery = size_t{512} << 10;

/// False if the time ran out.
bool waitOn(sem_t& semaphore, std::chrono::milliseconds timeout) {
    timespec until{};
    clock_gettime(CLOCK_MONOTONIC, &until);
    const int64_t nanoseconds = until.tv_nsec + std::chrono::nanoseconds(timeout).count();
    until = {until.tv_sec + nanoseconds / std::nano::den, nanoseconds % std::nano::den};
    return sem_clockwait(&semaphore, CLOCK_MONOTONIC, &until) == 0;
}

void wake(sem_t& semaphore) {
    int pending = 0;
    if (sem_getvalue(&semaphore, &pending) == 0 && pending <= 0) sem_post(&semaphore);
}

}  // namespace

FileDescriptor Ring::createFile() {
    static_assert(sizeof(Control) <= controlSize);
    FileDescriptor file = memoryFile("bdacap-ring", controlSize + capacity);
    if (!file) fail(ExitCode::Usage, "cannot create shared memory: {}", systemError());
    const Ring ring(file);
    Control& shared = ring.control();
    sem_init(&shared.readerWake, 1, 0);
    sem_init(&shared.writerWake, 1, 0);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&shared.readerLife, &attributes);
    pthread_mutexattr_destroy(&attributes);
    return file;
}

Ring::Ring(const FileDescriptor& file) : mapping_(Mapping::shared(file, controlSize + capacity)) {
    struct stat status{};
    if (!mapping_ || fstat(file.get(), &status) != 0) {
        fail(ExitCode::Usage, "cannot map shared memory: {}", systemError());
    }
    if (static_cast<size_t>(status.st_size) != mapping_.size()) {
        fail(ExitCode::Usage, "the layer and bdacap are from different releases");
    }
}

Ring::Control& Ring::control() const {
    return *reinterpret_cast<Control*>(mapping_.data());
}

Ring::SharedState& Ring::sharedState() const {
    return control().sharedState;
}

uint64_t Ring::written() const {
    return control().written.load(std::memory_order_relaxed);
}

uint8_t* Ring::data() const {
    return mapping_.data() + controlSize;
}

bool Ring::write(Bytes bytes) {
    Control& shared = control();
    uint64_t written = shared.written.load(std::memory_order_relaxed);
    while (!bytes.empty()) {
        const size_t room = capacity - (written - shared.read.load(std::memory_order_acquire));
        if (room == 0) {
            if (!readerIsAlive()) return false;
            wakeReader();
            if (!waitOn(shared.writerWake, std::chrono::milliseconds(50)))
                SignalGuard::ofThread().unblockFatalSignals();
            continue;
        }
        const size_t size = std::min({room, bytes.size(), capacity - written % capacity});
        std::memcpy(data() + written % capacity, bytes.data(), size);
        bytes = bytes.subspan(size);
        written += size;
        shared.written.store(written, std::memory_order_release);
    }
    if (written - announced_ >= wakeEvery) {
        announced_ = written;
        wakeReader();
    }
    return shared.reader.load(std::memory_order_relaxed) != Control::Reader::Stopped;
}

bool Ring::readerIsAlive() {
    Control& shared = control();
    const int locked = pthread_mutex_trylock(&shared.readerLife);
    if (locked == 0 || locked == EOWNERDEAD) pthread_mutex_unlock(&shared.readerLife);
    return locked == EBUSY;
}

void Ring::abandon() {
    control().abandoned = true;
    wakeReader();
}

void Ring::askForFlush() {
    control().flushWanted = true;
    wakeReader();
}

bool Ring::isFlushWanted() const {
    return control().flushWanted;
}

bool Ring::awaitReader(std::chrono::milliseconds timeout) {
    const auto deadline = std::chrono::steady_clock::now() + timeout;
    while (control().reader == Control::Reader::Absent && std::chrono::steady_clock::now() < deadline) {
        waitOn(control().writerWake, std::chrono::milliseconds(50));
    }
    return control().reader == Control::Reader::Reading;
}

void Ring::startReading() {
    pthread_mutex_lock(&control().readerLife);
    control().reader = Control::Reader::Reading;
    wake(control().writerWake);
}

void Ring::stopReading() {
    control().reader = Control::Reader::Stopped;
    pthread_mutex_unlock(&control().readerLife);
    wake(control().writerWake);
}

void Ring::waitForBytes(std::chrono::milliseconds timeout) {
    waitOn(control().readerWake, timeout);
}

void Ring::wakeReader() {
    wake(control().readerWake);
}

Bytes Ring::peek() const {
    const uint64_t read = control().read.load(std::memory_order_relaxed);
    const uint64_t unread = control().written.load(std::memory_order_acquire) - read;
    return {data() + read % capacity, std::min({unread, capacity - read % capacity, 2 * wakeEvery})};
}

void Ring::consume(size_t size) {
    control().read.fetch_add(size, std::memory_order_release);
    wake(control().writerWake);
}

void Ring::noteFlushed() {
    control().flushWanted = false;
}

bool Ring::abandoned() const {
    return control().abandoned;
}

}  // namespace bda::capture
