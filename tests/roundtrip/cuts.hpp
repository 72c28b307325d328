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

    void trim(const Driver& driver, const std::string& source, const Arguments& range,
              const std::string& file) {
        std::filesystem::remove(folder / file);
        replay(driver, Arguments{"--trim", file} + range, source);
    }
};

}  // namespace bda::test
