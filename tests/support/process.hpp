// Runs programs for the tests, each test in a folder of its own.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <functional>
#include <map>
#include <ostream>
#include <string>
#include <vector>

namespace bda::test {

using Arguments = std::vector<std::string>;
/// Added to a small fixed environment, which has no display.
using Environment = std::map<std::string, std::string>;

Arguments operator+(Arguments left, const Arguments& right);
Environment operator+(Environment left, const Environment& right);

struct Outcome {
    int status = 0;  // 128 + N for signal N
    std::string out;
    std::string err;
};

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

enum class Rights : uint8_t {
    /// Under root, those of a user without capabilities, who still owns root's files.
    Ordinary,
    /// The same, and userfaultfd is refused, as by the default filter of a container.
    Container,
    /// Whatever the tests have.
    Own,
};

/// Its name has a space and letters outside ASCII, so that every test tries those.
class Folder {
public:
    Folder();
    Folder(const Folder&) = delete;
    Folder& operator=(const Folder&) = delete;
    ~Folder();

    [[nodiscard]] std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

    /// Of the processes that are started in it.
    Rights rights = Rights::Ordinary;

private:
    std::filesystem::path path_;
};

/// A process group, which is killed when this ends.
class Process {
public:
    /// The project's own programs are found first.
    Process(const Folder& folder, const Arguments& arguments, const Environment& environment = {});
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process();

    /// Throws if it has not ended after two minutes.
    Outcome wait();
    [[nodiscard]] std::string output() const;
    [[nodiscard]] pid_t id() const { return id_; }

private:
    std::filesystem::path out_;
    std::filesystem::path err_;
    pid_t id_ = 0;
    bool ended_ = false;
};

/// Throws if the condition does not come true within two minutes.
void waitUntil(const std::function<bool()>& condition);

/// Empty if it cannot be read.
std::string contentsOf(const std::filesystem::path& path);
void save(const std::filesystem::path& path, std::string_view contents);

std::filesystem::path buildFolder();

}  // namespace bda::test
