// --inspect: saves what one action saw and did.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda::debug {

enum class Inspected : uint8_t {
    Whole,
    /// For an action that crashes the driver. It is not run.
    OnlyInputs,
};

/// Writes into `options.out`.
ExitCode inspect(const replay::Options& options, const replay::Account& account, ActionId action,
                 Inspected what);

}  // namespace bda::debug
