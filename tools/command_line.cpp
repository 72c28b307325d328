#include "tools/command_line.hpp"

#include <CLI/CLI.hpp>
#include <charconv>
#include <cmath>

#include "common/base/error.hpp"
#include "common/base/log.hpp"

namespace bda {

void CommandLine::flag(const std::string& names, bool& value, const std::string& help) {
    app_.add_flag(names, value, help);
}

void CommandLine::text(const std::string& names, const std::string& kind, std::string& value,
                       const std::string& help, bool required) {
    const auto notEmpty = [](const std::string& given) { return given.empty() ? "it is empty" : ""; };
    app_.add_option(names, value, help)
        ->type_name(kind)
        ->required(required || names[0] != '-')
        ->check(notEmpty);
}

void CommandLine::optionalArgument(const std::string& name, std::string& value, const std::string& help) {
    app_.add_option(name, value, help)->type_name("");
}

void CommandLine::texts(const std::string& names, const std::string& kind, std::vector<std::string>& values,
                        const std::string& help) {
    app_.add_option(names, values, help)->type_name(kind)->allow_extra_args(false)->delimiter(',');
}

void CommandLine::choice(const std::string& names, std::string& value, const std::vector<std::string>& choices,
                         const std::string& help) {
    app_.add_option(names, value, help)->type_name("NAME")->check(CLI::IsMember(choices));
}

void CommandLine::count(const std::string& names, const std::string& kind, uint64_t& value, uint64_t most,
                        const std::string& help) {
    const auto parse = [&value, names, most](const std::string& given) {
        const char* end = std::from_chars(given.data(), given.data() + given.size(), value).ptr;
        if (*end == '\0' && !given.empty() && given.size() < 20 && value >= 1 && value <= most) return;
        const std::string limit = most == UINT64_MAX ? "" : fmt::format(" to {}", most);
        throw CLI::ValidationError(names, fmt::format("\"{}\" is not a whole number from 1{}", given, limit));
    };
    app_.add_option_function<std::string>(names, parse, help)->type_name(kind);
}

void CommandLine::number(const std::string& names, const std::string& kind, double& value,
                         const std::string& help) {
    const auto parse = [&value, names](const std::string& given) {
        const auto [end, error] = std::from_chars(given.data(), given.data() + given.size(), value);
        if (*end == '\0' && error == std::errc() && std::isfinite(value) && value >= 0) return;
        throw CLI::ValidationError(names, fmt::format("\"{}\" is not a number such as 2.5", given));
    };
    app_.add_option_function<std::string>(names, parse, help)->type_name(kind);
}

void CommandLine::rest(const std::string& name, std::vector<std::string>& values, const std::string& help) {
    app_.positionals_at_end();
    app_.add_option(name, values, help)->type_name("");
    rest_ = &values;
}

void CommandLine::parse(std::span<char*> arguments) {
    // CLI11 would read meaning into some of the arguments after the dashes.
    const auto dashes =
        rest_ != nullptr ? std::ranges::find(arguments, std::string_view("--")) : arguments.end();
    app_.parse(static_cast<int>(dashes - arguments.begin()), arguments.data());
    if (rest_ == nullptr) return;
    if (dashes != arguments.end())
        rest_->insert(rest_->end(), rest_->empty() ? dashes + 1 : dashes, arguments.end());
    if (rest_->empty()) throw CLI::RequiredError("a program");
}

void CommandLine::subcommand(const std::string& name, const std::string& summary, const Declare& declare) {
    app_.require_subcommand(1);
    CLI::App* added = app_.add_subcommand(name, summary);
    added->footer("");
    CommandLine line(*added);
    subcommands_.emplace_back(added, declare(line));
}

int CommandLine::runSubcommand() const {
    for (const auto& [app, action] : subcommands_) {
        if (app->parsed()) return action();
    }
    return static_cast<int>(ExitCode::Usage);
}

int exitCodeOf(const CommandLine::Action& action) {
    try {
        const int code = action();
        if (std::fflush(stdout) != 0) fail(ExitCode::Usage, "cannot write the output: {}", systemError());
        return code;
    } catch (const Failure& failure) {
        logLine(failure.what());
        for (const std::string& detail : failure.details()) logLine(detail);
        return static_cast<int>(failure.code());
    } catch (const std::system_error& error) {
        logLine(error.what());
        return static_cast<int>(ExitCode::Usage);
    } catch (const std::bad_alloc&) {
        logLine("out of memory");
        return static_cast<int>(ExitCode::Unsupported);
    } catch (const std::exception& error) {
        note("internal error: {}; please report it", error.what());
        return static_cast<int>(ExitCode::InternalError);
    }
}

int runTool(const ToolDescription& tool, int argc, char** argv, const CommandLine::Declare& declare) {
    setLogName(tool.name);
    return exitCodeOf([&] {
        CLI::App app(tool.summary, tool.name);
        app.set_version_flag("--version", fmt::format("{} {}", tool.name, BDA_VERSION));
        app.footer(fmt::format("Example:\n  {}", tool.example));
#if CLI11_VERSION_MAJOR > 2 || CLI11_VERSION_MINOR >= 6
        app.get_formatter()->enable_footer_formatting(false);
#endif
        CommandLine line(app);
        const CommandLine::Action action = declare(line);
        try {
            line.parse({argv, static_cast<size_t>(argc)});
        } catch (const CLI::ParseError& error) {
            if (error.get_exit_code() == 0) return app.exit(error);
            fail(ExitCode::Usage, "{}; see {} --help", error.what(), tool.name);
        }
        return action();
    });
}

}  // namespace bda
