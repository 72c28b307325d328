// The file of one recording. If an earlier file has its name, the recording goes to NAME.part, and takes that
// name only once it is known to be good, so that a failed capture costs no earlier trace.
#pragma once

#include "common/base/file.hpp"

namespace bda {

class OutputFile {
public:
    /// Throws a Failure.
    explicit OutputFile(const std::string& name);

    /// May be called only once.
    FileDescriptor takeDescriptor() { return std::move(file_); }
    /// Where the recording is now.
    [[nodiscard]] const std::string& path() const { return path_; }
    [[nodiscard]] const std::string& name() const { return name_; }
    /// Gives the recording its name. If that fails, it says why and both files stay.
    void replaceEarlier();

private:
    std::string name_;
    std::string path_;
    /// The absolute path of the earlier file, behind any links; empty if there is none.
    std::string earlier_;
    FileDescriptor file_;
};

/// Throws a Failure if the path is not writable. It changes no file.
void checkWritable(const std::string& path);

}  // namespace bda
