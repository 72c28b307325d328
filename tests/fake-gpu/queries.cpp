// The fake GPU's queries: how often they are reset, and a clock that restarts.
#include "tests/fake-gpu/fake_gpu.hpp"
#include "tests/fake-gpu/held_work.hpp"

namespace bda::fake {
namespace {

uint64_t resets = 0;

void resetQueries(Call& call, args::vkCmdResetQueryPool&) {
    ++resets;
    call.forward();
}

/// Two timestamps that are read together count as those of a submit, which then takes a millisecond.
void getResults(Call& call, args::vkGetQueryPoolResults& a) {
    releaseAll();
    driver().mutex.unlock();
    call.forward();
    driver().mutex.lock();
    if (!driver().switches.has("restarting-clock") || a.queryCount != 2) return;
    constexpr uint64_t millisecond = 1'000'000;
    const uint64_t begin = driver().calibrated ? a.firstQuery * millisecond : 0;
    store(a.pData, std::array{begin, begin + millisecond});
}

}  // namespace

uint64_t queryResets() {
    return resets;
}

void addQueryHooks(Hooks& hooks) {
    hooks.add<resetQueries, getResults>();
}

}  // namespace bda::fake
