// What all tools share: parsing the command line, and turning failures into one line and an exit code.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace CLI {  // NOLINT(readability-identifier-naming)
class App;
}

namespace bda {

/// The options of a tool or of a subcommand. A thin wrapper around CLI11, whose header is slow to compile.
class CommandLine {
public:
    explicit CommandLine(CLI::App& app) : app_(app) {}

    void flag(const std::string& names, bool& value, const std::string& help);
    /// Names without a dash make a required positional argument. `kind` is what the help shows, such as FILE.
    void text(const std::string& names, const std::string& kind, std::string& value, const std::string& help,
              bool required = false);
    void optionalArgument(const std::string& name, std::string& value, const std::string& help);
    void texts(const std::string& names, const std::string& kind, std::vector<std::string>& values,
               const std::string& help);
    void choice(const std::string& names, std::string& value, const std::vector<std::string>& choices,
                const std::string& help);
    void count(const std::string& names, const std::string& kind, uint64_t& value, uint64_t most,
               const std::string& help);
    void number(const std::string& names, const std::string& kind, double& value, const std::string& help);
    /// A program and its arguments, after "--".
    void rest(const std::string& name, std::vector<std::string>& values, const std::string& help);

    /// `declare` adds the options and returns what to do with them, which gives the exit code.
    using Action = std::function<int()>;
    using Declare = std::function<Action(CommandLine&)>;
    void subcommand(const std::string& name, const std::string& summary, const Declare& declare);
    void parse(std::span<char*> arguments);
    /// Runs the subcommand that was named.
    [[nodiscard]] int runSubcommand() const;

private:
    CLI::App& app_;
    std::vector<std::string>* rest_ = nullptr;
    std::vector<std::pair<CLI::App*, Action>> subcommands_;
};

struct ToolDescription {
    const char* name;
    const char* summary;
    const char* example;
};

int runTool(const ToolDescription& tool, int argc, char** argv, const CommandLine::Declare& declare);

/// Runs `action`, reporting what it throws and any failure to write standard output.
int exitCodeOf(const CommandLine::Action& action);

}  // namespace bda
