// What calls do to the Contents. That of a command is noted in its command buffer, without a lock, and happens
// each time that the buffer starts to run.
#pragma once

#include "capture-layer/call.hpp"
#include "capture-layer/checks/contents.hpp"

namespace bda::capture {

/// A call that has succeeded.
struct Deed {
    /// `effect` takes the Contents. It happens at once, unless the call is a command.
    template <class Effect>
    void has(Effect effect) const {
        auto locked = [&all = contents, effect = std::move(effect)] {
            const std::scoped_lock lock(all.mutex);
            effect(all);
        };
        infoOf(call.command()).role == Role::Recording ? call.writes().onStart(std::move(locked)) : locked();
    }

    Call& call;
    Contents& contents;
};

using Effects = CallTable<Deed>;

void addBufferEffects(Effects& effects);
void addImageEffects(Effects& effects);

}  // namespace bda::capture
