#include "tools/bdareplay/diff.hpp"

#include <sys/socket.h>

#include <filesystem>
#include <sstream>

#include "common/base/log.hpp"
#include "common/base/picture_measures.hpp"
#include "replayer/debugging/diff/search.hpp"
#include "replayer/debugging/diff/side.hpp"
#include "tools/bdareplay/json_result.hpp"
#include "tools/bdareplay/settings_list.hpp"
#include "tools/bdareplay/side_process.hpp"
#include "tools/command_line.hpp"

namespace bda {
namespace {

class ProcessSide : private SideProcess, public debug::DiffSide {
public:
    ProcessSide(const char* name, char** arguments, const std::vector<std::string>& settings, ActionId until)
        : SideProcess(name, arguments, settings, fmt::format("{} {}", until.submit, until.action),
                      SOCK_SEQPACKET),
          DiffSide(std::move(socket)) {}

    Json result() override {
        wait();
        const Json all = Json::parse(output(), nullptr, false);
        return all.is_object() ? all : Json::object();
    }

    void passOnNotes() const override { SideProcess::passOnNotes(); }
};

void savePictures(const debug::Finding& first, const std::filesystem::path& folder) {
    if (first.pictures.empty()) return;
    makeFolder(folder);
    writePng(folder / "base.png", first.pictures[0]);
    writePng(folder / "new.png", first.pictures[1]);
    writePng(folder / "difference.png", differenceOf(first.pictures[0], first.pictures[1]));
    note("wrote base.png, new.png and difference.png to {}", folder.string());
}

ExitCode compareSides(const replay::Options& options, const Supervision& supervision, const DiffWishes& wishes,
                      const std::vector<std::string>& ofBase, const JsonResult& result) {
    std::optional<NewFile> page;
    if (!options.html.empty()) page.emplace(options.html);
    const auto start = [&](size_t side, ActionId until) {
        return std::make_unique<ProcessSide>(side == 0 ? "base" : "new", supervision.arguments,
                                             side == 0 ? ofBase : std::vector<std::string>(), until);
    };
    const debug::Findings findings =
        debug::searchDifferences({wishes.tolerances, options.keepGoing, options.until, start});
    result.tell(findings.sides[1]);
    result.tell(findings.toJson());
    for (const std::string& line : findings.lines())
        supervision.json ? logLine(line) : fmt::print("{}\n", line);
    if (findings.first && wishes.savesPictures) savePictures(*findings.first, options.out);
    if (page) page->write(bytesOfText(findings.page(options.trace)));
    const bool isInvalid = std::ranges::any_of(findings.sides, [](const Json& side) {
        return side["validation_errors"].is_number() && side["validation_errors"] != 0;
    });
    return findings.first || isInvalid ? ExitCode::CheckFailed : ExitCode::Fine;
}

}  // namespace

int runDiff(replay::Options options, Supervision supervision, const DiffWishes& wishes) {
    const std::vector<std::string> ofBase = parseSettings("--diff", wishes.settings);
    if (const auto orders = sideOrders()) {
        std::istringstream(orders->second) >> options.until.submit >> options.until.action;
        options.html.clear();
        supervision.json = true;
        supervision.descriptor = orders->first;
        supervision.job = [&wishes, socket = orders->first](const replay::Options& given,
                                                            const replay::Account& account) {
            return debug::playSide(given, account, wishes.tolerances, socket);
        };
        return supervise(options, supervision);
    }
    const JsonResult result(supervision.json);
    result.tell({{"first_difference", nullptr}});
    const int code = exitCodeOf([&] {
        try {
            return static_cast<int>(compareSides(options, supervision, wishes, ofBase, result));
        } catch (const std::exception& error) {
            result.tellError(error);
            throw;
        }
    });
    result.print(options.trace, code, "", {}, {});
    return code;
}

}  // namespace bda
