// Where --reduce makes its candidates and runs programs on them.
#pragma once

#include <filesystem>

#include "format/container/trace_writer.hpp"
#include "tools/bdareplay/supervisor.hpp"

namespace bda {

/// A trace. A temporary one is removed with the last copy of this.
class Candidate {
public:
    Candidate() = default;
    static Candidate given(std::string path);
    static Candidate temporary(std::string path);

    explicit operator bool() const { return path_ != nullptr; }
    [[nodiscard]] const std::string& path() const { return *path_; }
    [[nodiscard]] uint64_t size() const { return std::filesystem::file_size(*path_); }

private:
    std::shared_ptr<const std::string> path_;
};

class Workbench {
public:
    using Arguments = std::vector<std::string>;
    /// It may tell things in the object that it returns.
    using Write = std::function<Json(const replay::Options&, const TraceWriter::Output&)>;
    using Edit = std::function<void(const std::string& trace, TraceWriter&)>;

    /// `folder` is an empty one. The process group of a running test is kept in `testGroup`.
    Workbench(replay::Options options, bool sandbox, std::filesystem::path folder, pid_t& testGroup)
        : options_(std::move(options)), sandbox_(sandbox), folder_(std::move(folder)), testGroup_(testGroup) {}

    /// Throws the Failure of the child.
    Json ask(const Candidate& trace, const std::function<Json(const std::string&)>& question) const;
    /// These give an empty candidate if they get one, or if the trace does not allow that. With `mustSucceed`
    /// they throw the reason instead.
    Candidate write(const Candidate& from, const Write& write, Json* told = nullptr, bool mustSucceed = false);
    Candidate edit(const Candidate& from, const Edit& edit, bool mustSucceed = false);
    /// By bdareplay --trim, from that submit on.
    Candidate trim(const Candidate& from, uint64_t submit, Arguments arguments, const Arguments& settings);

    /// Runs bdareplay --json on the user's GPU, and returns what that prints.
    Json replay(const Candidate& trace, Arguments arguments, const Arguments& settings) const;
    /// Whether the shell command exits 0 within `seconds`, if that is not 0. What it prints is kept in
    /// `output`.
    bool passes(const std::string& command, const Candidate& trace, double seconds, std::string& output);
    /// Whether a test command has the name of the source in it.
    [[nodiscard]] bool namesSource(const std::string& command) const;
    /// For sh, which gets the candidate's path as $1.
    [[nodiscard]] std::string scriptOf(const std::string& command) const;

private:
    Candidate newCandidate();
    /// In a folder that is like the working directory but for the trace, as C-Reduce's tests expect.
    std::filesystem::path placeForTest(const Candidate& trace);

    replay::Options options_;
    bool sandbox_;
    std::filesystem::path folder_;
    pid_t& testGroup_;
    uint64_t made_ = 0;
};

/// As one word of a shell command.
std::string shellWord(const std::string& text);

/// Throws the Failure that the result of a child tells of.
[[noreturn]] void failAs(const Json& result);

}  // namespace bda
