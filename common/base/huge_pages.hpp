// Pages for memory that is about to be filled: one fault or call then does the work of hundreds of faults.
#pragma once

#include <vector>

#include "common/base/file.hpp"
#include "common/base/range_set.hpp"

namespace bda {

/// For a part of a private mapping that is about to be written. If it is long, the huge pages that it touches
/// are asked for. The kernel may refuse, or have given small ones already.
void expectFilled(MutableBytes mapping, Range part);

/// What one page table covers, or one huge page.
inline uint64_t regionSize() {
    return pageSize() / sizeof(uint64_t) * pageSize();
}

/// Gives memory to the whole pages among these, at about half the cost of their faults. Their contents stay.
/// It does nothing to a GPU's mapping, or before Linux 5.14.
void commitPages(MutableBytes bytes);
/// The same for the whole regions among them, in a private mapping that otherwise has small pages. A region
/// that has no page yet gets a huge one. `commit` gets them all, and must do what commitPages() does.
void commitWholeRegions(MutableBytes bytes, void (*commit)(MutableBytes) = commitPages);
/// The same for a mapping of an in-memory file, whose regions must be the file's. It takes Linux 6.1.
void commitSharedRegions(MutableBytes bytes);

/// Room that is filled again and again, for which a vector would be cleared first and fault page by page.
class ReusedBuffer {
public:
    /// Its earlier contents are lost.
    MutableBytes prepare(size_t size);
    /// Its earlier contents stay, as far as they fit.
    MutableBytes resize(size_t size);
    void dropFront(size_t count) {
        std::memmove(bytes_.data(), bytes_.data() + count, bytes_.size() - count);
        bytes_ = bytes_.first(bytes_.size() - count);
    }
    [[nodiscard]] Bytes bytes() const { return bytes_; }

private:
    std::vector<uint8_t> few_;
    Mapping many_;
    MutableBytes bytes_;
};

}  // namespace bda
