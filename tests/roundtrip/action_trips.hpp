// The harness for tests that go to one action of a trace.
#pragma once

#include "tests/roundtrip/cuts.hpp"

namespace bda::test {

class ActionTrip : public CutRoundTrip {
protected:
    Json actions(const Arguments& options = {}, const std::string& file = trace) {
        return Json::parse(succeed(Arguments{"bdatrace", "actions", "--json", file} + options).out)["actions"];
    }

    /// The ids of the draws and dispatches, in the order in which the fake GPU counts them.
    std::vector<std::string> shaderRuns(const std::string& file = trace) {
        std::vector<std::string> ids;
        for (const Json& action : actions({}, file)) {
            const std::string command = action["command"];
            if (command.starts_with("vkCmdDraw") || command.starts_with("vkCmdDispatch"))
                ids.push_back(action["id"]);
        }
        return ids;
    }

    /// The result of a replay with --json, which must end with that status and draw no validation error.
    Json resultOf(int status, const Driver& driver, const Arguments& options, const std::string& file = trace) {
        std::filesystem::remove_all(folder / "replayed");
        const bool validates = validated && !driver.isHardware();
        const Outcome outcome = tryReplay(
            driver, options + (validates ? Arguments{"--json", "--validate"} : Arguments{"--json"}), file);
        if (outcome.status != status || outcome.err.find("Validation Error") != std::string::npos)
            throw std::runtime_error(testing::PrintToString(options) + ": " + testing::PrintToString(outcome));
        return Json::parse(outcome.out);
    }

    template <class T = uint32_t>
    std::vector<T> valuesIn(const std::string& replayedFile) {
        const std::string bytes = contentsOf(folder / "replayed" / replayedFile);
        std::vector<T> values(bytes.size() / sizeof(T));
        bytes.copy(reinterpret_cast<char*>(values.data()), values.size() * sizeof(T));
        return values;
    }

    /// Opens a page in Chromium, and returns what the body of a JavaScript function gives for its `page`.
    Json inChromium(const std::string& file, const std::string& body) {
        save(folder / "probe.html", fmt::format(R"js(<script>function look(page) {{ {} }}
function tell(frame) {{ out.textContent = JSON.stringify(look(frame.contentDocument)).replace(/[<>&\xa0]/g,
    letter => "\\u00" + letter.charCodeAt(0).toString(16)) }}</script>
<pre id="out"></pre><iframe src="{}" width="900" height="900" onload="tell(this)"></iframe>)js",
                                                body, file));
        const std::string dom = succeed({"chromium", "--headless", "--no-sandbox", "--disable-gpu",
                                         "--disable-background-networking", "--disable-component-update",
                                         "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND",
                                         "--allow-file-access-from-files", "--dump-dom", folder / "probe.html"},
                                        {{"LANG", "C.UTF-8"}})
                                    .out;
        constexpr std::string_view lead = R"(<pre id="out">)";
        const size_t begin = dom.find(lead) + lead.size();
        return Json::parse(dom.substr(begin, dom.find('<', begin) - begin));
    }
};

}  // namespace bda::test
