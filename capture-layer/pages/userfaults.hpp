// The layer's userfaultfd, which serves two ends. It write-protects pages so that the kernel notes writes, and
// resolves those faults itself (Linux 6.7). And it holds a thread that touches an absent page until the layer
// has filled that (Linux 5.14). No signal is raised. Ranges are addresses, of whole pages.
#pragma once

#include <optional>

#include "capture-layer/process/kept_file_descriptor.hpp"
#include "common/base/range_set.hpp"

namespace bda::capture {

class Userfaults {
public:
    /// Can do nothing if the kernel or a sandbox refuses.
    Userfaults();

    /// Starts noting writes, for PageTable::takeWritten(). System calls that write to the pages succeed.
    bool watch(Range pages) const;  // NOLINT(modernize-use-nodiscard): a failed watch shows all as written
    void unwatch(Range pages) const;

    [[nodiscard]] bool canTrapAccesses() const { return trapsAccesses_; }
    /// For shared memory. From now on a touch of a page that is not present waits for resume(). Unless the
    /// process is privileged, a system call fails on such a page instead.
    [[nodiscard]] bool trapAccesses(Range pages) const;
    /// Waits for a touch, and returns its address. Nothing once `stop` is readable, or after a second.
    [[nodiscard]] std::optional<uint64_t> nextFault(const KeptFileDescriptor& stop) const;
    /// Makes pages present that their file has, and wakes the threads that wait for them.
    void resume(Range pages) const;
    /// The kernel then lets every touch pass.
    [[nodiscard]] bool isLost() const { return file_.get() < 0; }

private:
    FileDescriptor open();
    [[nodiscard]] bool registerRange(Range pages, uint64_t modes) const;

    bool notesWrites_ = false;
    bool trapsAccesses_ = false;
    KeptFileDescriptor file_;
};

}  // namespace bda::capture
