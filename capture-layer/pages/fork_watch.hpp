// Detects a forked child that shares this process's pages. The child writes through its own page tables, where
// the layer's write tracking cannot see it.
#pragma once

namespace bda::capture {

/// The kernel counts the processes that have a System V segment attached, and names the last to attach or
/// detach it. That covers grandchildren and forks that bypass the C library, and ends with a child's exit or
/// exec.
class ForkWatch {
public:
    ForkWatch();
    ForkWatch(const ForkWatch&) = delete;
    ForkWatch& operator=(const ForkWatch&) = delete;
    ~ForkWatch();

    [[nodiscard]] bool works() const { return attached_ != nullptr; }
    /// Whether a child shares the pages now, or has since the last call.
    [[nodiscard]] bool takeShared() const;

private:
    int segment_;
    void* attached_ = nullptr;
};

}  // namespace bda::capture
