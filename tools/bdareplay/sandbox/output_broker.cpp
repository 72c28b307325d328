#include "tools/bdareplay/sandbox/output_broker.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <climits>
#include <filesystem>
#include <sstream>

#include "common/base/messages.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"

namespace bda {
namespace {

/// Receives a request or a reply: one byte for its kind, then its text, which is empty if none came.
std::pair<char, std::string> receive(const FileDescriptor& socket, FileDescriptor& attached) {
    std::array<uint8_t, 2 * PATH_MAX> bytes{};
    const size_t size = receiveMessage(socket, bytes, attached);
    if (size == 0) return {};
    return {static_cast<char>(bytes[0]), std::string(bytes.data() + 1, bytes.data() + size)};
}

}  // namespace

OutputBroker::OutputBroker(const replay::Options& options) : options_(options) {
    namespace fs = std::filesystem;
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0)
        fail(ExitCode::Unsupported, "cannot make a socket: {}", systemError());
    supervisorsEnd_ = FileDescriptor(ends[0]);
    replaysEnd_ = FileDescriptor(ends[1]);
    if (options.dumpBuffers || options.dumpImages || options.inspects || !options.screenshots.empty())
        makeFolder(options.out);
    // Scratch files: trimming and playing in steps need two, looping over a range three, and stopping at an
    // action or baking shaders one.
    std::error_code ignored;
    const bool besideOutput = !options.trim.empty() && !fs::is_other(options.trim, ignored);
    const bool loopsRange = options.loop != 0 && options.range != replay::Options().range;
    for (int count = (loopsRange ? 3 : 0) + (options.trim.empty() && !options.inSteps ? 0 : 2) +
                     (options.until.action != 0 ? 1 : 0) + (options.shaderFolder.empty() ? 0 : 1);
         count != 0; --count) {
        scratch_.push_back(
            ScratchFile(besideOutput ? fs::absolute(options.trim).parent_path() : fs::temp_directory_path())
                .open());
    }
}

OutputBroker::~OutputBroker() {
    if (!server_.joinable()) return;
    shutdown(supervisorsEnd_.get(), SHUT_RDWR);
    server_.join();
}

std::vector<std::string> OutputBroker::scratchPaths() const {
    std::vector<std::string> paths;
    for (const FileDescriptor& file : scratch_) paths.push_back(fmt::format("/proc/self/fd/{}", file.get()));
    return paths;
}

std::vector<int> OutputBroker::use() {
    supervisorsEnd_.close();
    install(*this);
    std::vector<int> kept{replaysEnd_.get()};
    for (const FileDescriptor& file : scratch_) kept.push_back(file.get());
    return kept;
}

FileDescriptor OutputBroker::scratch() {
    if (scratch_.empty()) throw std::logic_error("the sandbox has too few scratch files");
    FileDescriptor file = std::move(scratch_.back());
    scratch_.pop_back();
    return file;
}

FileDescriptor OutputBroker::ask(char wish, const std::string& path, const FileDescriptor& attached) {
    FileDescriptor file;
    sendMessage(replaysEnd_, bytesOfText(wish + path), attached);
    const auto [answered, text] = receive(replaysEnd_, file);
    if (answered != 'y') throw Failure(ExitCode::Usage, text.empty() ? "cannot write " + path : text);
    return file;
}

void OutputBroker::show(const Picture& picture) {
    const FileDescriptor pixels = memoryFile("picture", 0);
    writeAll(pixels, picture.rgb);
    ask('w', fmt::format("{} {}", picture.width, picture.height), pixels);
}

void OutputBroker::showAttached(const std::string& size, const FileDescriptor& pixels) {
    constexpr uint32_t longestSide = 16384;
    Picture picture;
    std::istringstream(size) >> picture.width >> picture.height;
    if (!options_.window || std::max(picture.width, picture.height) > longestSide)
        fail(ExitCode::Usage, "the sandbox does not let the replay show that picture");
    picture.rgb.resize(size_t{3} * picture.width * picture.height);
    if (pread(pixels.get(), picture.rgb.data(), picture.rgb.size(), 0) != std::ssize(picture.rgb))
        fail(ExitCode::Usage, "a picture for the window is cut short");
    if (!window_) window_ = replay::openWindow();
    window_(picture);
}

bool OutputBroker::isOutput(const std::string& path) const {
    const std::filesystem::path given(path);
    if (path.empty() || path.find('\0') != std::string::npos) return false;
    if (path == options_.report || path == options_.timeline || path == options_.html ||
        path == options_.trim || path == options_.memo)
        return true;
    const std::string name = given.filename();
    const bool isScreenshot =
        !options_.screenshots.empty() && name.starts_with("frame-") && name.ends_with(".png");
    const bool isDump = (options_.dumpBuffers && name.ends_with(".bin")) ||
                        (options_.dumpImages && (name.ends_with(".png") || name.ends_with(".raw")));
    const bool isInspected =
        options_.inspects && (name == "index.html" || name == "state.json" ||
                              std::ranges::count(std::array{".raw", ".png", ".spv", ".spvasm", ".glsl"},
                                                 given.extension().string()) != 0);
    return (isScreenshot || isDump || isInspected) && !name.starts_with('.') &&
           path == std::filesystem::path(options_.out) / name;
}

FileDescriptor OutputBroker::answer(char wish, const std::string& path) {
    constexpr size_t mostOpen = 16;
    std::error_code ignored;
    if (!isOutput(path) || std::filesystem::equivalent(path, options_.trace, ignored) ||
        open_.size() > mostOpen)
        fail(ExitCode::Usage, "the sandbox does not let the replay write {}", path);
    if (path == options_.memo) makeFolder(std::filesystem::path(path).parent_path());
    auto earlier = open_.extract(path);
    if (wish != 'c') return open_.try_emplace(path, path).first->second.open();
    if (earlier) earlier.mapped().commit();
    return FileDescriptor();
}

void OutputBroker::serve() {
    replaysEnd_.close();
    scratch_.clear();
    server_ = std::thread([this] {
        for (;;) {
            FileDescriptor attached;
            const auto [wish, path] = receive(supervisorsEnd_, attached);
            if (wish == 0) return;
            try {
                if (wish == 'w') showAttached(path, attached);
                sendMessage(supervisorsEnd_, bytesOfText("y"),
                            wish == 'w' ? FileDescriptor() : answer(wish, path));
            } catch (const std::exception& error) {
                sendMessage(supervisorsEnd_, bytesOfText(fmt::format("n{}", error.what())));
            }
        }
    });
}

}  // namespace bda
