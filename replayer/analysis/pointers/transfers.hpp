// What the accesses of commands do to the pointer analysis's model of memory.
#pragma once

#include "common/state/access.hpp"
#include "replayer/analysis/pointers/device_model.hpp"

namespace bda::replay {

/// `data` holds the bytes that a buffer update writes.
void applyAccess(DeviceModel& model, const state::Access& access, CallRef call,
                 const SmallBlock* data = nullptr);

}  // namespace bda::replay
