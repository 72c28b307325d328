// The folder of an exported program: its sources, data and helper. It appears whole or not at all.
#pragma once

#include <filesystem>
#include <fstream>
#include <unordered_map>

#include "common/base/bytes.hpp"
#include "tools/bdatrace/export/expression.hpp"
#include "tools/bdatrace/export/names.hpp"

namespace bda::exporting {

class Project {
public:
    /// Throws a usage Failure if `folder` exists and is not empty.
    explicit Project(const std::string& folder);
    Project(const Project&) = delete;
    Project& operator=(const Project&) = delete;
    ~Project();

    void add(const Expression& statement) { addText(statementText(statement)); }
    void addText(const std::string& statement);
    /// The statements since the last call become a function that main() calls. Without any, there is none.
    void endFunction(const std::string& name);

    /// Returns the path within the project. Equal contents share a file. `stem` must be safe in a path.
    std::string addFile(std::string_view folder, const std::string& stem, std::string_view extension,
                        Bytes contents);
    /// One of the helper's own, which only some programs need.
    std::string addHelperShader(std::string_view name, std::span<const uint32_t> code);
    void addChecks(const std::string& text) { checks_ << text; }

    /// `start` is the first statement of main(), and `about` a sentence for the README.
    void commit(const Expression& start, const std::string& about);

    Names names;
    uint64_t lines = 0;

private:
    void write(const std::string& path, std::string_view text) const;
    void flushPart(const std::string& name);
    void flushSource();

    std::filesystem::path folder_;
    std::filesystem::path draft_;
    std::ofstream checks_;
    std::unordered_map<uint64_t, std::string> filesByHash_;
    std::map<std::string, uint64_t> stems_;
    /// The statements and the parts of the function that is open.
    std::string body_;
    uint64_t bodyLines_ = 0;
    std::vector<std::string> parts_;
    uint64_t partCount_ = 0;
    /// The functions that are not yet in a file, and those of main.cpp.
    std::string source_;
    std::string main_;
    std::vector<std::string> sources_{"main.cpp"};
    std::string prototypes_;
    std::string calls_;
};

}  // namespace bda::exporting
