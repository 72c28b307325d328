// Tells whether a forked child has had this process's shared pages. Its writes go through page tables of its
// own, where nothing sees them.
#pragma once

namespace bda::capture {

/// The kernel counts the processes that have a System V segment attached, and names the last that let go of it.
/// That covers grandchildren and forks that bypass the C library, and ends with a child's exit or exec.
class ForkWatch {
public:
    ForkWatch();
    ForkWatch(const ForkWatch&) = delete;
    ForkWatch& operator=(const ForkWatch&) = delete;
    ~ForkWatch();

    [[nodiscard]] bool works() const { return attached_ != nullptr; }
    /// Whether a child has them now, or had them since the last call.
    [[nodiscard]] bool takeShared() const;

private:
    int segment_;
    void* attached_ = nullptr;
};

}  // namespace bda::capture
