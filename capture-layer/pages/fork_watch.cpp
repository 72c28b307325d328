#include "capture-layer/pages/fork_watch.hpp"

#include <sys/shm.h>
#include <unistd.h>

#include <bit>
#include <cstdint>

namespace bda::capture {
namespace {

void* attach(int segment) {
    void* address = shmat(segment, nullptr, SHM_RDONLY);
    return std::bit_cast<intptr_t>(address) != -1 ? address : nullptr;
}

}  // namespace

ForkWatch::ForkWatch() : segment_(shmget(IPC_PRIVATE, 1, 0400)) {
    if (segment_ < 0) return;
    attached_ = attach(segment_);
    shmctl(segment_, IPC_RMID, nullptr);  // the kernel removes it when the last process detaches
}

ForkWatch::~ForkWatch() {
    if (works()) shmdt(attached_);
}

bool ForkWatch::takeShared() const {
    shmid_ds status{};
    if (shmctl(segment_, IPC_STAT, &status) != 0) return true;
    if (status.shm_nattch == 1 && status.shm_lpid == getpid()) return false;
    if (void* again = attach(segment_)) shmdt(again);  // resets shm_lpid to this process
    return true;
}

}  // namespace bda::capture
