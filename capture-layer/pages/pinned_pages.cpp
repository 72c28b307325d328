#include "capture-layer/pages/pinned_pages.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>

#include "common/base/file.hpp"

namespace bda::capture {
namespace {

using namespace std::chrono_literals;

/// Avoids opendir(), which would call the program's malloc. True as well if it cannot be found out.
bool hasDirectFile() {
    const FileDescriptor folder(open("/proc/self/fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    alignas(dirent64) std::array<char, 4096> entries{};
    for (;;) {
        const ssize_t size = getdents64(folder.get(), entries.data(), entries.size());
        if (size <= 0) return size < 0;
        for (const char* at = entries.data(); at < entries.data() + size;) {
            const auto* entry = reinterpret_cast<const dirent64*>(at);
            at += entry->d_reclen;
            const int flags = fcntl(static_cast<int>(std::strtol(entry->d_name, nullptr, 10)), F_GETFL);
            if (flags >= 0 && (flags & O_DIRECT) != 0 && (flags & O_ACCMODE) != O_WRONLY) return true;
        }
    }
}

/// The kernel counts the pages that stay pinned between system calls.
bool hasLastingPins() {
    const FileDescriptor file(open("/proc/self/status", O_RDONLY | O_CLOEXEC));
    std::array<char, 8192> text{};
    const char* line =
        read(file.get(), text.data(), text.size() - 1) > 0 ? std::strstr(text.data(), "\nVmPin:") : nullptr;
    return line == nullptr || std::strtol(std::strchr(line, ':') + 1, nullptr, 10) != 0;
}

}  // namespace

PinnedPages::Means PinnedPages::findMeans() {
    if (hasLastingPins()) return Means::Pins;
    return hasDirectFile() ? Means::DirectFile : Means::None;
}

/// A file may stay open long after its last read. The block layer gives up on a request after 30 s.
bool PinnedPages::hasReadLately() {
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    if (std::exchange(blocksRead_, usage.ru_inblock) != usage.ru_inblock) lastRead_ = Clock::now();
    return Clock::now() - lastRead_ < 30s;
}

RangeSet PinnedPages::update(const RangeSet& reported) {
    RangeSet again = means_ != Means::DirectFile || hasReadLately() ? suspects_ : RangeSet();
    suspects_.add(reported);
    if (suspects_.empty()) return again;
    spent_ += suspects_.rangeCount() * 2us + suspects_.valueCount() / pageSize() * 250ns;
    if (spent_ < lookTakes_) return again;
    const Clock::time_point start = Clock::now();
    means_ = findMeans();
    // The limit is for a look during which the thread was not running.
    lookTakes_ = std::min<Clock::duration>(Clock::now() - start, 2ms);
    spent_ = {};
    if (means_ == Means::None) suspects_ = {};
    return again;
}

}  // namespace bda::capture
