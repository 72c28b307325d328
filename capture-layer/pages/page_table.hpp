// What /proc/self/pagemap tells about this process's pages. Ranges are addresses, of whole pages.
#pragma once

#include "capture-layer/process/kept_file_descriptor.hpp"
#include "common/base/range_set.hpp"

namespace bda::capture {

class PageTable {
public:
    PageTable();

    /// The pages that may have been written since the last call returned them; they are then protected again.
    /// They must be watched (Userfaults::watch), or else all are returned. Pages that were never touched may be
    /// returned too, and whether they are differs between kernels.
    [[nodiscard]] RangeSet takeWritten(Range pages) const;
    /// Whether all are present, and are this process's alone, so that nothing else can write them.
    [[nodiscard]] bool arePrivate(Range pages) const;
    /// The pages that the process can access without a fault; all of them if that cannot be found out.
    [[nodiscard]] RangeSet present(Range pages) const;

private:
    KeptFileDescriptor file_;
};

}  // namespace bda::capture
