// A sandboxed replay cannot make or replace any file, nor reach the display. It asks the supervisor, which does
// so for the outputs that the user has named and for no others.
#pragma once

#include <map>
#include <thread>

#include "common/base/file.hpp"
#include "replayer/playback/options.hpp"

namespace bda {

class OutputBroker : FileBroker {
public:
    /// Construct it before the fork.
    explicit OutputBroker(const replay::Options& options);
    OutputBroker(const OutputBroker&) = delete;
    OutputBroker& operator=(const OutputBroker&) = delete;
    ~OutputBroker() override;

    /// In the supervisor: answers on a thread of its own.
    void serve();
    [[nodiscard]] bool hasWindow() const { return window_ != nullptr; }
    /// In the replay: has all files made through this. Returns the descriptors that must stay open.
    std::vector<int> use();
    /// In the replay: has the supervisor show the picture in the window of --window.
    void show(const Picture& picture);
    /// The paths under which the replay may reopen its scratch files.
    [[nodiscard]] std::vector<std::string> scratchPaths() const;

private:
    FileDescriptor create(const std::string& path) override { return ask('n', path); }
    void commit(const std::string& path) override { ask('c', path); }
    FileDescriptor scratch() override;

    FileDescriptor ask(char wish, const std::string& path, const FileDescriptor& attached = FileDescriptor());
    void showAttached(const std::string& size, const FileDescriptor& pixels);
    FileDescriptor answer(char wish, const std::string& path);
    [[nodiscard]] bool isOutput(const std::string& path) const;

    const replay::Options& options_;
    FileDescriptor supervisorsEnd_;
    FileDescriptor replaysEnd_;
    std::vector<FileDescriptor> scratch_;
    std::map<std::string, NewFile> open_;
    /// Opened after the fork, so that the X11 authorisation cookie is never in the replay's memory.
    std::function<void(const Picture&)> window_;
    std::thread server_;
};

}  // namespace bda
