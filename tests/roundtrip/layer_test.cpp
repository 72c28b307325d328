// The layer as a member of the Vulkan ecosystem, and the installed tools.
#include <regex>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Layer : public RoundTrip {
protected:
    Outcome runWithLayer(const std::string& name, const Environment& more = {}) {
        // Older loaders refuse VK_EXT_layer_settings without the last.
        return succeed(program(name),
                       layerAlone() + more + Environment{{"VK_LOADER_DISABLE_INST_EXT_FILTER", "1"}});
    }
};

TEST_F(Layer, IsAmongTheToolsBesideValidation) {
    const Outcome outcome = capture(lavapipe(), program("tools"));
    EXPECT_THAT(outcome.out, testing::StartsWith("bdacap " BDA_VERSION " VK_LAYER_BDA_capture\n"));
    EXPECT_THAT(outcome.out, HasSubstr("Validation"));
    replay(lavapipe());
}

TEST_F(Layer, EnvironmentBeatsTheFileWhichBeatsTheProgram) {
    runWithLayer("settings");
    EXPECT_THAT(replay(lavapipe(), {"--verify"}, "program.bda").err, HasSubstr("bdareplay: verified: "));
    save(folder / "vk_layer_settings.txt",
         "\xef\xbb\xbf"
         "bda_capture.output = from filé.bda # a comment\r\n#bda_capture.checks = false\r\nother.output = "
         "no.bda\r\n");
    runWithLayer("settings");
    replay(lavapipe(), {"--verify"}, "from filé.bda");
    runWithLayer("settings", {{"VK_BDA_CAPTURE_OUTPUT", trace}, {"VK_BDA_CAPTURE_CHECKS", "0"}});
    expectRefusal(tryReplay(lavapipe(), {"--verify"}), 2, "no checks");
}

TEST_F(Layer, RangeInTheFileDoesNotCountUnderBdacap) {
    save(folder / "vk_layer_settings.txt", "bda_capture.frames = 1000\nbda_capture.submits = 1000\n");
    EXPECT_THAT(capture(lavapipe(), program("compute")).err, Not(HasSubstr("was not written")));
    expectResults(lavapipe());
}

TEST_F(Layer, SettingsFileIsFoundAndItsFaultsAreNamed) {
    create_directory(folder / "place");
    save(folder / "place/vk_layer_settings.txt",
         "bda_capture.output=named.bda\nbda_capture.tracking = fast\nbda_capture.level = 40");
    const Outcome outcome = runWithLayer("compute", {{"VK_LAYER_SETTINGS_PATH", "place"}});
    EXPECT_THAT(outcome.err, HasSubstr("bda_capture.tracking in place/vk_layer_settings.txt is \"fast\""));
    EXPECT_THAT(outcome.err, HasSubstr("is \"40\", not 1 to 19"));
    EXPECT_EQ(info("named.bda")["complete"], true);
}

TEST_F(Layer, SettingsMayBeQuotedOrInAnyCaseAndMisspeltOnesAreNamed) {
    save(folder / "vk_layer_settings.txt",
         "BDA_Capture.Output = \"take #1.bda\" # the first\nbda_capture.checks = 'Yes'\nbda_capture.levle = 3\n"
         "bdacap.level = 3\nbad_capture.level = 3\nbda_capture.tracking = \"compare\nkhronos_validation.log = "
         "bda.txt\n");
    const Outcome outcome = runWithLayer("compute", {{"VK_BDA_CAPTURE_OUPUT", "other.bda"}});
    for (const char* text :
         {"bda_capture.levle in vk_layer_settings.txt is no setting", "VK_BDA_CAPTURE_OUPUT is no setting",
          "bdacap.level in vk_layer_settings.txt is ignored", "bad_capture.level in",
          "its quote is not closed"})
        EXPECT_THAT(outcome.err, HasSubstr(text));
    EXPECT_THAT(outcome.err, Not(HasSubstr("khronos")));
    replay(lavapipe(), {"--verify"}, "take #1.bda");
}

TEST_F(Layer, WorksFromAPrefixThatWasMoved) {
    succeed({"cmake", "--install", buildFolder(), "--prefix", "first"});
    rename(folder / "first", folder / "moved");
    const Outcome outcome = succeed(Arguments{"moved/bin/bdacap", "-o", trace, "--"} + program("compute"),
                                    lavapipe().environment() + Environment{{"VK_LOADER_DEBUG", "layer"}});
    EXPECT_THAT(outcome.err, HasSubstr("moved/share/bdacap/layer/../../../lib/libVkLayer_BDA_capture.so"));
    expectResults(lavapipe());
}

TEST_F(Layer, ManPagesHaveEveryOptionAndSetting) {
    std::vector<Arguments> commands{{"bdacap"}, {"bdareplay"}};
    for (const char* name : {"info", "dump", "addresses", "check", "cut", "extract", "recompress", "compare"})
        commands.push_back({"bdatrace", name});
    const auto expectAll = [](const std::string& tool, const std::string& text, const std::regex& pattern) {
        std::string page = contentsOf(buildFolder() / "share/man/man1" / (tool + ".1"));
        std::erase(page, '\\');
        const std::sregex_iterator first(text.begin(), text.end(), pattern);
        EXPECT_NE(first, std::sregex_iterator());
        for (auto match = first; match != std::sregex_iterator(); ++match)
            EXPECT_NE(page.find(match->str()), std::string::npos) << tool << " " << match->str();
    };
    for (const Arguments& command : commands)
        expectAll(command[0], succeed(command + Arguments{"--help"}).out, std::regex("--[a-z-]+"));
    expectAll("bdacap", contentsOf(buildFolder() / "share/bdacap/layer/VkLayer_BDA_capture.json"),
              std::regex("VK_BDA_\\w+"));
}

}  // namespace
}  // namespace bda::test
