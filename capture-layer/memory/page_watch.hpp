// Asks the kernel which pages of a mapping were written, through asynchronous userfaultfd write-protection
// and PAGEMAP_SCAN (Linux 6.7). The kernel resolves these faults itself: no signal is raised, no thread is
// needed, and system calls that write to the pages succeed.
#pragma once

#include <memory>

#include "common/file.hpp"
#include "common/range_set.hpp"

namespace bda::capture {

/// Ranges are offsets into the mapping, and are widened to whole pages.
class PageWatch {
public:
    /// Null if the kernel cannot do it.
    static std::shared_ptr<PageWatch> open();

    /// Starts watching, with no page counted as written.
    [[nodiscard]] bool watch(const Mapping& mapping) const;
    /// The pages written since they were last protected.
    [[nodiscard]] RangeSet written(const Mapping& mapping, Range range) const;
    /// If this fails, the pages merely go on counting as written.
    bool protect(const Mapping& mapping, Range range) const;  // NOLINT(modernize-use-nodiscard)

private:
    FileDescriptor faults_;
    FileDescriptor pagemap_;
};

}  // namespace bda::capture
