// --pixel: the actions that changed one pixel of a presented image.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda::debug {

struct PixelWish {
    uint32_t x = 0;
    uint32_t y = 0;
    uint64_t frame = 0;
    /// Whether the history goes to standard output too.
    bool prints = true;
};

/// Throws a usage Failure if there is no such frame or pixel.
ExitCode showPixelHistory(const replay::Options& options, const replay::Account& account,
                          const PixelWish& wish);

}  // namespace bda::debug
