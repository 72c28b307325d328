#include "tools/bdareplay/reduce/workbench.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "common/base/log.hpp"
#include "format/container/own_traces.hpp"
#include "tools/bdareplay/side_process.hpp"

namespace bda {

namespace fs = std::filesystem;

Candidate Candidate::given(std::string path) {
    Candidate candidate;
    candidate.path_ = std::make_shared<const std::string>(std::move(path));
    return candidate;
}

Candidate Candidate::temporary(std::string path) {
    Candidate candidate;
    const auto remove = [](const std::string* own) {
        forgetOwn(*own);
        unlink(own->c_str());
        delete own;
    };
    candidate.path_ = {new std::string(std::move(path)), remove};
    return candidate;
}

std::string shellWord(const std::string& text) {
    const auto isPlain = [](char letter) {
        return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
               std::strchr("_-+./:,@%", letter) != nullptr;
    };
    if (!text.empty() && std::ranges::all_of(text, isPlain)) return text;
    std::string word = "'";
    for (const char letter : text) word += letter == '\'' ? R"('\'')" : std::string(1, letter);
    return word + "'";
}

void failAs(const Json& result) {
    const int code = result.value("exit_code", 0);
    const Json error = result.value("error", Json());
    throw Failure(code > 1 && code <= static_cast<int>(ExitCode::InternalError) ? static_cast<ExitCode>(code)
                                                                                : ExitCode::InternalError,
                  error.is_string() ? error.get<std::string>() : "a process of --reduce has failed",
                  result.value("error_details", std::vector<std::string>()));
}

Candidate Workbench::newCandidate() {
    return Candidate::temporary(folder_ / fmt::format("{}.bda", ++made_));
}

Json Workbench::ask(const Candidate& trace, const std::function<Json(const std::string&)>& question) const {
    const auto job = [&](const replay::Options& own, const replay::Account& account) {
        account.tell({{"answer", question(own.trace)}});
        return ExitCode::Fine;
    };
    Json told = runAside({.trace = trace.path()}, job, sandbox_);
    if (told["exit_code"] != 0) failAs(told);
    return std::move(told["answer"]);
}

Candidate Workbench::write(const Candidate& from, const Write& write, Json* told, bool mustSucceed) {
    if (!from) return {};
    Candidate made = newCandidate();
    const auto job = [&](const replay::Options& own, const replay::Account& account) {
        NewFile file(own.trim);
        account.tell({{"answer", write(own, TraceWriter::toFile(file.open(), own.trim))}});
        file.commit();
        return ExitCode::Fine;
    };
    Json result = runAside({.trace = from.path(), .shaderFolder = options_.shaderFolder, .trim = made.path()},
                           job, sandbox_);
    if (told != nullptr) *told = result["answer"];
    if (result["exit_code"] == 0) return made;
    // That code is also for a disk that is full.
    if (mustSucceed || result["exit_code"] == static_cast<int>(ExitCode::Usage)) failAs(result);
    if (result["exit_code"] != static_cast<int>(ExitCode::Unsupported))
        note("an edit has failed, and is left out; please report it: {}", result.value("error", Json()).dump());
    return {};
}

Candidate Workbench::edit(const Candidate& from, const Edit& edit, bool mustSucceed) {
    const auto writeEdited = [&](const replay::Options& own, const TraceWriter::Output& output) {
        TraceWriter writer(output, defaultCompressionLevel);
        edit(own.trace, writer);
        return Json();
    };
    return write(from, writeEdited, nullptr, mustSucceed);
}

Candidate Workbench::trim(const Candidate& from, uint64_t submit, Arguments arguments,
                          const Arguments& settings) {
    if (!from) return {};
    Candidate made = newCandidate();
    arguments.insert(arguments.end(), {"--trim", made.path(), "--submits", fmt::format("{}-", submit)});
    return replay(from, arguments, settings).value("exit_code", 1) == 0 ? made : Candidate();
}

Json Workbench::replay(const Candidate& trace, Arguments arguments, const Arguments& settings) const {
    arguments.insert(arguments.begin(), {"bdareplay", "--json", sandbox_ ? "--sandbox" : "--no-sandbox"});
    if (!options_.gpu.empty()) arguments.insert(arguments.end(), {"--gpu", options_.gpu});
    arguments.push_back(fs::absolute(trace.path()));
    std::vector<char*> words(arguments.size() + 1);
    std::ranges::transform(arguments, words.begin(), [](std::string& word) { return word.data(); });
    SideProcess process("replay", words.data(), settings, "", SOCK_STREAM);
    process.wait();
    const Json result = Json::parse(process.output(), nullptr, false);
    return result.is_object() ? result : Json::object();
}

fs::path Workbench::placeForTest(const Candidate& trace) {
    const fs::path folder = folder_ / "test";
    const fs::path place = folder / fs::path(options_.trace).filename();
    if (fs::create_directory(folder)) {
        for (const fs::directory_entry& entry : fs::directory_iterator(fs::current_path()))
            if (entry.path() != folder_) fs::create_symlink(entry.path(), folder / entry.path().filename());
    }
    fs::remove(place);
    fs::copy_file(trace.path(), place);
    if (isOwn(options_.trace)) markAsOwn(place);
    return place;
}

bool Workbench::namesSource(const std::string& command) const {
    return command.find(fs::path(options_.trace).filename()) != std::string::npos;
}

std::string Workbench::scriptOf(const std::string& command) const {
    const bool takesPath = command.find("$1") != std::string::npos || command.find("${1") != std::string::npos;
    return takesPath || namesSource(command) ? command : command + R"( "$1")";
}

bool Workbench::passes(const std::string& command, const Candidate& trace, double seconds,
                       std::string& output) {
    const Candidate copy = Candidate::temporary(placeForTest(trace));
    const fs::path place = copy.path();
    const std::string script =
        (command.starts_with("../") ? shellWord(fs::current_path()) + "/" : "") + scriptOf(command);
    const FileDescriptor printed = memoryFile("test", 0);
    const pid_t child = fork();
    if (child < 0) fail(ExitCode::Unsupported, "cannot start a process: {}", systemError());
    if (child == 0) {
        setpgid(0, 0);
        unblockSignals();
        dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
        dup2(printed.get(), STDOUT_FILENO);
        dup2(printed.get(), STDERR_FILENO);
        if (chdir(place.parent_path().c_str()) == 0)
            execl("/bin/sh", "sh", "-c", script.c_str(), "sh", place.c_str(), nullptr);
        _exit(static_cast<int>(ExitCode::ProgramNotRunnable));
    }
    setpgid(testGroup_ = child, child);
    using Clock = std::chrono::steady_clock;
    int status = -1;
    for (const Clock::time_point start = Clock::now();
         waitpid(child, &status, seconds > 0 ? WNOHANG : 0) != child;) {
        if (std::chrono::duration<double>(Clock::now() - start).count() > seconds) kill(-child, SIGKILL);
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
    kill(-std::exchange(testGroup_, 0), SIGKILL);
    output = readFile(fmt::format("/proc/self/fd/{}", printed.get()), ExitCode::InternalError);
    return status == 0;
}

}  // namespace bda
