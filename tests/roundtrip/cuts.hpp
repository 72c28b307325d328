// The harness for tests that cut a program and compare each cut's result with the CPU's.
#pragma once

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {

class CutRoundTrip : public RoundTrip {
protected:
    /// A failure in `body` fails the test under that name, but does not end it. Returns whether there was none.
    static bool attempt(const std::string& name, const std::function<void()>& body) {
        const testing::TestResult& result = *testing::UnitTest::GetInstance()->current_test_info()->result();
        const int before = result.total_part_count();
        SCOPED_TRACE(name);
        try {
            body();
        } catch (const testing::AssertionException&) {
            if (result.GetTestPartResult(result.total_part_count() - 1).skipped()) throw;
        } catch (const std::runtime_error& error) {
            ADD_FAILURE() << error.what();
        }
        return result.total_part_count() == before;
    }

    /// The range is an option and its value.
    void cutLive(const Driver& driver, const Arguments& command, const Arguments& range,
                 const std::string& file) {
        std::filesystem::remove(folder / file);
        succeed(Arguments{"bdacap", "-o", file} + range + Arguments{"--"} + command, environmentOf(driver));
    }

    /// The checks that `record(options)` takes of the program judge each cut: its own live, and those of the
    /// whole trace under --trim. `record` must write a.bda, or that and a.2.bda and so on.
    void cutAtEachFrame(const Driver& driver, int frames, const std::function<void(const Arguments&)>& record) {
        const auto expectVerified = [&](const std::string& file) {
            EXPECT_THAT(replay(driver, {"--verify"}, file).err,
                        testing::ContainsRegex("bdareplay: verified: .*1 frame"))
                << file;
        };
        for (const int first : {1, 2}) {
            std::string list = std::to_string(first);
            for (int frame = first + 2; frame <= frames; frame += 2) list += fmt::format(",{}", frame);
            record({"--checks", "-o", "a.bda", "--frames", list});
            for (int number = 1; first + 2 * (number - 1) <= frames; ++number)
                expectVerified(number == 1 ? "a.bda" : fmt::format("a.{}.bda", number));
        }
        record({"--checks", "-o", "a.bda"});
        for (int frame = 1; frame <= frames; ++frame) {
            trim(driver, "a.bda", {"--range", std::to_string(frame)}, "later.bda");
            expectVerified("later.bda");
        }
    }

    void trim(const Driver& driver, const std::string& source, const Arguments& range,
              const std::string& file) {
        std::filesystem::remove(folder / file);
        replay(driver, Arguments{"--trim", file} + range, source);
    }
};

}  // namespace bda::test
