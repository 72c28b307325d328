// --verify on every test program: silent on the right replay, and never on one whose buffers come out
// otherwise.
#include "tests/roundtrip/caught_mutations.hpp"
#include "tests/roundtrip/steady_programs.hpp"

namespace bda::test {
namespace {

class Mutated : public RoundTrip, public testing::WithParamInterface<std::string> {
protected:
    using Files = std::map<std::string, std::string>;

    /// The outputs of the last replay, which know nothing of checks.
    Files outputs() const {
        Files files;
        for (const auto& entry : std::filesystem::directory_iterator(folder / "replayed"))
            files[entry.path().filename()] = contentsOf(entry);
        return files;
    }

    /// Of a right replay, without the buffers that differ in the next: they hold times, or the driver's own.
    Files steadyOutputs() {
        const std::string notes = replay(newLavapipe(), verifying).err;
        EXPECT_THAT(notes, testing::AllOf(HasSubstr("verified: "), Not(HasSubstr("not verified"))));
        Files steady = outputs();
        replay(newLavapipe(), verifying);
        for (const auto& [name, contents] : outputs()) {
            if (steady[name] != contents) steady.erase(name);
        }
        return steady;
    }

    void expectCaught(Mutation mutation) {
        std::mt19937 random(1);
        copyMutated(folder / trace, folder / "mutated.bda", mutation, random);
        const Outcome outcome = tryReplay(newLavapipe(), verifying, "mutated.bda");
        EXPECT_EQ(outcome.status, 1) << mutation << ": " << outcome;
        EXPECT_THAT(outcome.err, HasSubstr("bdareplay: different")) << mutation;
    }

    const Arguments verifying{"--verify", "--dump-buffers", "--timeout", "10"};
};

TEST_P(Mutated, EachChangeOfAResultIsCaught) {
    validated = false;
    verified = true;
    ASSERT_TRUE(mustBeCaught.contains(GetParam())) << "caught_mutations.hpp must list each program";
    for (int seed = 1; seed <= seedCount(1); ++seed) {
        capture(newLavapipe(), program(GetParam()));
        const Files right = steadyOutputs();
        ASSERT_THAT(right, Not(testing::IsEmpty()));
        expectCaught(mustBeCaught.at(GetParam()));
        // A random one may fall on work that no result shows.
        std::mt19937 random(seed);
        for (int round = 0; round < 2; ++round) {
            const Mutation mutation = randomMutation(folder / trace, random);
            copyMutated(folder / trace, folder / "mutated.bda", mutation, random);
            std::filesystem::remove_all(folder / "replayed");
            const Outcome outcome = tryReplay(newLavapipe(), verifying, "mutated.bda");
            // A spoilt pointer or count may crash or hang the driver, but the trace is still a sound one.
            EXPECT_THAT(outcome.status, testing::AnyOf(0, 1, 5))
                << "seed " << seed << ", " << mutation << outcome;
            if (outcome.status != 0) continue;
            Files now = outputs();
            std::vector<std::string> changed;
            for (const auto& [name, contents] : right) {
                // The program has ended without looking at it.
                const std::string alive = "buffer " +
                                          name.substr(name.find('-') + 1, name.find('.') - name.find('-') - 1) +
                                          " (still alive";
                if (now[name] != contents && outcome.err.find(alive) == std::string::npos)
                    changed.push_back(name);
            }
            // A buffer that the device cannot write holds the wrong bit itself.
            const bool onlyItself = mutation.kind == hostWrite && changed.size() == 1 &&
                                    !exists((folder / changed[0]).replace_extension(".expected"));
            EXPECT_TRUE(changed.empty() || onlyItself)
                << "seed " << seed << ", " << mutation << ": " << testing::PrintToString(changed) << outcome;
        }
    }
}

INSTANTIATE_TEST_SUITE_P(, Mutated, testing::ValuesIn(steadyPrograms),
                         [](const auto& one) { return identifierFrom(one.param); });

}  // namespace
}  // namespace bda::test
