// What a replay can show or save.
#pragma once

#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

/// Writes frame-0001.png and so on.
std::unique_ptr<Observer> screenshotWriter(const Options& options);

/// Writes NAME.bin, or buffer-ID.bin for a buffer without a name.
std::unique_ptr<Observer> bufferDumper(const Options& options, const TraceIndex& traceIndex);
std::unique_ptr<Observer> imageDumper(const Options& options, const TraceIndex& traceIndex);

/// Opens an X11 window, and returns what shows a picture there. Throws a Failure if there is no display.
std::function<void(const Picture&)> openWindow();
/// Shows each frame.
std::unique_ptr<Observer> windowViewer(const Options& options);
/// Presents each frame through a real swapchain.
std::unique_ptr<Observer> presenter(const Instance& instance);

}  // namespace bda::replay
