// The object that --json prints. The replay process writes its members to an in-memory file as it learns them,
// so that they survive a crash.
#pragma once

#include "common/base/file.hpp"
#include "format/calls/call_json.hpp"
#include "replayer/playback/position.hpp"

namespace bda {

class JsonResult {
public:
    /// Unless it is `wanted`, it does nothing.
    explicit JsonResult(bool wanted) : file_(wanted ? memoryFile("result", 0) : FileDescriptor()) {}

    [[nodiscard]] int descriptor() const { return file_.get(); }
    void tell(const Json& members) const;
    void tellError(const std::exception& error) const;
    /// All that has been told, with later members in place of earlier ones.
    [[nodiscard]] Json told() const;
    /// `crash` is empty unless the driver has failed.
    void print(const std::string& trace, int exitCode, const std::string& crash,
               const std::vector<std::string>& backtrace, const replay::Position& position,
               const Json& action = {}) const;

private:
    FileDescriptor file_;
};

}  // namespace bda
