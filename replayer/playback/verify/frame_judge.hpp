// Compares the pictures of frames, and keeps some for the page of --html.
#pragma once

#include "common/base/bytes.hpp"
#include "replayer/playback/verify/verdict.hpp"

namespace bda::replay {

class FrameJudge {
public:
    explicit FrameJudge(ReplayVerdict& verdict) : verdict_(verdict) {}

    struct Finding {
        /// Empty without a picture.
        std::string text;
        bool withinTolerance = false;
    };

    /// `differs` says whether the frame's hashes differ.
    Finding judge(uint64_t frame, const fb::Check& check, Bytes texels, bool differs);
    /// For the whole picture of the frame that was judged last. Nothing if the two are the same.
    std::optional<Finding> judge(const fb::LastFrame& last);
    [[nodiscard]] uint64_t lastNumber() const { return number_; }

private:
    void keep(ReplayVerdict::Pictures pictures);

    ReplayVerdict& verdict_;
    uint64_t number_ = 0;
    Picture whole_;
    uint64_t step_ = 1;
};

}  // namespace bda::replay
