// What a replay can show or save.
#pragma once

#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

/// Writes frame-0001.png and so on.
std::unique_ptr<Observer> screenshotWriter(const Options& options);

/// Writes NAME.bin, or buffer-ID.bin for a buffer without a name.
std::unique_ptr<Observer> bufferDumper(const Options& options, const Survey& survey);
std::unique_ptr<Observer> imageDumper(const Options& options, const Survey& survey);

/// Shows each frame in an X11 window. Throws a Failure if there is no display.
std::unique_ptr<Observer> windowViewer(const std::string& title);

}  // namespace bda::replay
