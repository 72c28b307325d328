#include "tests/fake-gpu/uncached_reads.hpp"

#include <sys/mman.h>
#include <ucontext.h>

#include <atomic>
#include <csignal>

#include "common/base/file.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

/// A fixed table, since a signal handler reads it.
struct Counted {
    std::atomic<uint64_t> begin = 0;
    uint64_t size = 0;
};
std::array<Counted, 256> countedMappings;
std::atomic<uint64_t> bytesRead = 0;

bool isWrite([[maybe_unused]] const ucontext_t& context, [[maybe_unused]] uint64_t page) {
#ifdef __x86_64__
    return (context.uc_mcontext.gregs[REG_ERR] & 2) != 0;
#else
    // A write faults again once the page is readable.
    thread_local uint64_t last = 0;
    const bool again = std::exchange(last, page) == page;
    if (again) bytesRead -= pageSize();
    return again;
#endif
}

void onFault(int, siginfo_t* fault, void* context) {
    const uint64_t page = alignDown(raw(fault->si_addr), pageSize());
    if (std::ranges::none_of(countedMappings, [&](const Counted& one) { return page - one.begin < one.size; }))
        return void(std::signal(SIGSEGV, SIG_DFL));
    const bool writes = isWrite(*static_cast<ucontext_t*>(context), page);
    if (!writes) bytesRead += pageSize();
    mprotect(std::bit_cast<void*>(page), pageSize(), writes ? PROT_READ | PROT_WRITE : PROT_READ);
}

}  // namespace

uint8_t* mapCounted(uint8_t* pages, uint64_t size) {
    struct sigaction action{};
    action.sa_sigaction = onFault;
    action.sa_flags = SA_SIGINFO;
    sigaction(SIGSEGV, &action, nullptr);
    Counted* entry = std::ranges::find(countedMappings, 0, &Counted::size);
    void* counted = mremap(pages, 0, size, MREMAP_MAYMOVE);
    require(entry != countedMappings.end() && counted != MAP_FAILED, "there is room to count reads");
    entry->size = alignUp(size, pageSize());
    entry->begin = raw(counted);
    mprotect(counted, size, PROT_NONE);
    return static_cast<uint8_t*>(counted);
}

void unmapCounted(uint8_t* counted) {
    for (Counted& one : countedMappings) {
        if (counted != nullptr && one.begin == raw(counted)) munmap(counted, std::exchange(one.size, 0));
        if (one.size == 0) one.begin = 0;
    }
}

void rearmCounting() {
    for (const Counted& one : countedMappings) {
        if (one.size != 0) mprotect(std::bit_cast<void*>(one.begin.load()), one.size, PROT_NONE);
    }
}

uint64_t uncachedBytesRead() {
    return bytesRead;
}

}  // namespace bda::fake
