#include "tools/bdatrace/export/project.hpp"

#include <fmt/ranges.h>
#include <unistd.h>

#include "common/base/file.hpp"
#include "common/base/text.hpp"
#include "format/container/container.hpp"
#include "tools/bdatrace/export/helper_files.hpp"

namespace bda::exporting {
namespace {

namespace fs = std::filesystem;

// Compilers are slow on long functions, and files are built side by side.
constexpr uint64_t mostLinesInFunction = 1000;
constexpr size_t mostBytesInFile = 400'000;

std::string sourceWith(const std::string& functions) {
    return "#include \"objects.hpp\"\n\nnamespace repro {\n\n" + functions + "}  // namespace repro\n";
}

}  // namespace

Project::Project(const std::string& folder) : folder_(fs::absolute(folder).lexically_normal()) {
    if (!folder_.has_filename()) folder_ = folder_.parent_path();
    if (fs::exists(folder_) && (!fs::is_directory(folder_) || !fs::is_empty(folder_)))
        fail(ExitCode::Usage, "{} exists and is not an empty folder; remove it, or name another", folder);
    if (fs::exists(folder_)) folder_ = fs::canonical(folder_);
    makeFolder(folder_.parent_path());
    draft_ = folder_.parent_path() / fmt::format(".bdatrace-{}", getpid());
    makeFolder(draft_ / "helper");
    checks_.open(draft_ / "checks.txt");
}

Project::~Project() {
    std::error_code ignored;
    fs::remove_all(draft_, ignored);
}

void Project::write(const std::string& path, std::string_view text) const {
    makeFolder((draft_ / path).parent_path());
    writeFile(draft_ / path, bytesOfText(text));
}

void Project::addText(const std::string& statement) {
    if (bodyLines_ >= mostLinesInFunction) flushPart(parts_.emplace_back(fmt::format("part{}", ++partCount_)));
    body_ += statement;
    bodyLines_ += static_cast<uint64_t>(std::ranges::count(statement, '\n'));
}

void Project::flushPart(const std::string& name) {
    source_ += fmt::format("void {}() {{\n{}}}\n\n", name, std::exchange(body_, {}));
    prototypes_ += fmt::format("void {}();\n", name);
    lines += std::exchange(bodyLines_, 0);
    if (source_.size() > mostBytesInFile) flushSource();
}

void Project::flushSource() {
    if (main_.empty()) return main_.swap(source_);
    write(sources_.emplace_back(fmt::format("more{}.cpp", sources_.size())),
          sourceWith(std::exchange(source_, {})));
}

void Project::endFunction(const std::string& name) {
    if (body_.empty()) return;
    std::string earlier;
    for (const std::string& part : parts_) earlier += statementText(invocation(part, {}));
    body_.insert(0, earlier);
    parts_.clear();
    flushPart(name);
    calls_ += statementText(invocation("repro::" + name, {}));
}

std::string Project::addFile(std::string_view folder, const std::string& stem, std::string_view extension,
                             Bytes contents) {
    std::string& path = filesByHash_[hashOf(contents)];
    if (!path.empty()) return path;
    // Some file systems ignore case.
    const uint64_t number = ++stems_[lowerCase(stem) + std::string(extension)];
    path = fmt::format("{}/{}{}{}", folder, stem, number == 1 ? "" : fmt::format("-{}", number), extension);
    write(path, {reinterpret_cast<const char*>(contents.data()), contents.size()});
    return path;
}

std::string Project::addHelperShader(std::string_view name, std::span<const uint32_t> code) {
    const std::string path = fmt::format("helper/shaders/{}.spv", name);
    write(path, {reinterpret_cast<const char*>(code.data()), code.size_bytes()});
    return path;
}

void Project::commit(const Expression& start, const std::string& about) {
    if (!source_.empty()) flushSource();
    write("main.cpp", sourceWith(main_) + "\nint main(int argc, char** argv) {\n" + statementText(start) +
                          calls_ + "    return repro::finish();\n}\n");
    write("objects.hpp", "#pragma once\n\n#include \"helper/repro.hpp\"\n\nnamespace repro {\n\n" +
                             names.declarations() + (sources_.size() > 1 ? "\n" + prototypes_ : "") +
                             "\n}  // namespace repro\n");
    for (const HelperFile& file : helperFiles) {
        const bool isTemplate = file.name.ends_with(".in");
        if (!isTemplate) write(fmt::format("helper/{}", file.name), file.text);
        if (isTemplate)
            write(std::string(file.name.substr(0, file.name.size() - 3)),
                  fmt::format(fmt::runtime(file.text),
                              fmt::arg("sources", fmt::to_string(fmt::join(sources_, " "))),
                              fmt::arg("about", about)));
    }
    const bool hasChecks = checks_.tellp() > 0;
    checks_.close();
    if (!checks_) fail(ExitCode::Usage, "cannot write the checks to {}: {}", folder_.string(), systemError());
    if (!hasChecks) fs::remove(draft_ / "checks.txt");
    if (!fs::exists(folder_)) return fs::rename(draft_, folder_);
    // The empty folder may be a mount point, or somebody's working directory.
    std::error_code isElsewhere;
    for (const fs::path& entry : std::vector<fs::path>(fs::directory_iterator(draft_), {})) {
        fs::rename(entry, folder_ / entry.filename(), isElsewhere);
        if (isElsewhere) fs::copy(entry, folder_ / entry.filename(), fs::copy_options::recursive);
    }
}

}  // namespace bda::exporting
