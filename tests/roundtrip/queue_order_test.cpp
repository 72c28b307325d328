// Work that runs in another order than it was submitted in, on the fake GPU whose queues really do that.
#include <filesystem>
#include <string>
#include <tuple>
#include <vector>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

Driver outOfOrder() {
    return fakeGpu("out-of-order,types");
}

class OutOfOrderQueues : public RoundTrip {};

TEST_F(OutOfOrderQueues, RunLateAndTheLastSubmittedFirst) {
    succeed(program("order-of-the-fake"), environmentOf(outOfOrder()));
}

TEST_F(OutOfOrderQueues, ServeProgramsWithOneQueue) {
    for (const char* name : {"timeline", "polling", "threads", "families", "sparse"})
        succeed(program(name), environmentOf(fakeGpu("out-of-order,families")));
}

/// A program, and whether it is captured with checks, for which the layer waits after each submit where it can.
class QueueOrders : public RoundTrip, public testing::WithParamInterface<std::tuple<std::string, bool>> {
protected:
    QueueOrders() { verified = std::get<bool>(GetParam()); }

    static const std::string& name() { return std::get<std::string>(GetParam()); }
    /// It has one queue. Only the newer one has sparse buffers.
    static Driver plain() { return name().starts_with("order-sparse") ? newLavapipe() : lavapipe(); }

    void captureProgram() {
        // The validation layer follows layouts, and the binds and commands of a queue, in the order of
        // submission. It can judge the replays of such programs, since replay submits a batch only once it can
        // run.
        validated = name() != "order-layout" && name() != "order-sparse one-queue";
        // Version 1.3.239 times out on its own state of a semaphore when checks wait amid some random orders.
        if (verified && name().starts_with("order-random")) validated = false;
        capture(outOfOrder(), program(name()));
        validated = true;
    }

    void expectResultsWith(const Driver& driver, const std::string& strategy) {
        expectResults(driver, {"--addresses", strategy, "--timeout", "20"});
    }
};

TEST_P(QueueOrders, ReplayWhole) {
    captureProgram();
    for (const Driver& driver : {outOfOrder(), plain()}) {
        for (const char* strategy : {"auto", "patch", "translate"}) expectResultsWith(driver, strategy);
    }
}

TEST_P(QueueOrders, ReplayFromEachSubmit) {
    captureProgram();
    const uint64_t submits = info()["submits"];
    std::filesystem::rename(folder / trace, folder / "whole.bda");
    for (uint64_t submit = 2; submit <= submits; ++submit) {
        SCOPED_TRACE(fmt::format("from submit {} of {}", submit, submits));
        replay(submit % 2 == 0 ? outOfOrder() : plain(),
               {"--trim", trace, "--submits", fmt::format("{}-", submit)}, "whole.bda");
        expectResultsWith(outOfOrder(), "auto");
        expectResultsWith(outOfOrder(), "patch");
        expectResultsWith(plain(), "translate");
    }
}

std::vector<std::string> orderedPrograms() {
    std::vector<std::string> names{"order-table copied",  "order-table written", "order-overwritten",
                                   "order-chain",         "order-batches",       "order-binary",
                                   "order-host",          "order-polled",        "order-sparse timeline",
                                   "order-sparse binary", "order-sparse ahead",  "order-sparse one-queue",
                                   "order-layout"};
    for (int seed = 1; seed <= seedCount(1); ++seed) names.push_back(fmt::format("order-random {}", seed));
    return names;
}

INSTANTIATE_TEST_SUITE_P(, QueueOrders, testing::Combine(testing::ValuesIn(orderedPrograms()), testing::Bool()),
                         [](const auto& one) {
                             return identifierFrom(std::get<0>(one.param)) +
                                    (std::get<1>(one.param) ? "_checked" : "");
                         });

}  // namespace
}  // namespace bda::test
