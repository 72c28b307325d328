// Screenshots and buffer dumps.
#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "common/readback/texels.hpp"
#include "replayer/playback/observers/presentation/dump_names.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"

namespace bda::replay {
namespace {

std::filesystem::path outputFolder(const Options& options) {
    makeFolder(options.out);
    return options.out;
}

class ScreenshotWriter : public Observer {
public:
    explicit ScreenshotWriter(const Options& options)
        : wanted_(options.screenshots), folder_(outputFolder(options)) {}

    void frameEnds(const Frame& frame) override {
        if (!wanted_.contains(frame.number)) return;
        const std::string part = frame.part == 0 ? "" : fmt::format("-{}", frame.part + 1);
        writePng(folder_ / fmt::format("frame-{:04}{}.png", frame.number, part),
                 toPicture(frame.format, frame.extent, frame.texels()));
        ++written_;
    }

    void replayEnds(const Position& position) override {
        if (written_ == 0)
            fail(ExitCode::Usage, "no screenshot was taken: the replay had {}",
                 counted(position.frame, "frame"));
        note("wrote {} to {}", counted(written_, "screenshot"), folder_.string());
    }

private:
    RangeSet wanted_;
    std::filesystem::path folder_;
    uint64_t written_ = 0;
};

class BufferDumper : public Observer {
public:
    BufferDumper(const Options& options, const TraceIndex& traceIndex)
        : names_(traceIndex, DumpNames::Of::Buffers), folder_(outputFolder(options)) {}

    void bufferEnds(const ResourceFacts& buffer,
                    const std::function<std::vector<uint8_t>()>& contents) override {
        writeFile(folder_ / (names_.stemOf(buffer.id) + ".bin"), contents());
        ++written_;
    }

    void replayEnds(const Position&) override {
        note("wrote {} to {}", counted(written_, "buffer"), folder_.string());
    }

private:
    DumpNames names_;
    std::filesystem::path folder_;
    uint64_t written_ = 0;
};

}  // namespace

std::unique_ptr<Observer> screenshotWriter(const Options& options) {
    return std::make_unique<ScreenshotWriter>(options);
}

std::unique_ptr<Observer> bufferDumper(const Options& options, const TraceIndex& traceIndex) {
    return std::make_unique<BufferDumper>(options, traceIndex);
}

}  // namespace bda::replay
