// The layer's userfaultfd, which has two uses. It write-protects pages so that the kernel records writes, and
// resolves those faults by itself (Linux 6.7). And it holds a thread that accesses an absent page while the
// layer fills that page (Linux 5.14). No signal is raised. Ranges are addresses, of whole pages.
#pragma once

#include "capture-layer/process/kept_file_descriptor.hpp"
#include "common/base/range_set.hpp"

namespace bda::capture {

class Userfaults {
public:
    /// If the kernel or a sandbox refuses userfaultfd, watch() and trapAccesses() return false.
    Userfaults();

    /// Starts tracking writes, for PageTable::takeWritten(). System calls that write to the pages succeed.
    bool watch(Range pages) const;  // NOLINT(modernize-use-nodiscard): a failed watch shows all as written
    /// Ends watch() and trapAccesses(), and wakes the threads that wait for the pages.
    void unwatch(Range pages) const;

    /// For shared memory. From now on an access to a page that is not present waits for unwatch(). Unless the
    /// process is privileged, a system call fails on such a page instead.
    [[nodiscard]] bool trapAccesses(Range pages) const;

private:
    FileDescriptor open();
    [[nodiscard]] bool registerRange(Range pages, uint64_t modes) const;

    bool notesWrites_ = false;
    bool trapsAccesses_ = false;
    KeptFileDescriptor file_;
};

}  // namespace bda::capture
