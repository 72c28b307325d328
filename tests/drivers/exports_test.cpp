// Each steady test program, whole and cut, as an exported program on a second driver.
#include "tests/roundtrip/exports.hpp"

#include "tests/roundtrip/steady_programs.hpp"

namespace bda::test {
namespace {

/// With a word of the refusal.
const std::map<std::string, std::string> refused{{"structures serialized", "StructureToMemory"},
                                                 {"generated-dispatches", "GeneratedCommands"},
                                                 {"generated-draws device", "GeneratedCommands"}};

class EachExport : public ExportTrip, public testing::WithParamInterface<std::string> {};

TEST_P(EachExport, GivesTheAnswerOnAnotherDriverOrIsRefused) {
    const auto refusal = refused.find(GetParam());
    if (refusal == refused.end()) return expectAnswerElsewhere(GetParam(), true);
    validated = false;
    capture(newLavapipe(), program(GetParam()));
    expectRefusal(tryExport(), 4, refusal->second);
}

INSTANTIATE_TEST_SUITE_P(, EachExport, testing::ValuesIn(steadyPrograms),
                         [](const auto& one) { return identifierFrom(one.param); });

}  // namespace
}  // namespace bda::test
