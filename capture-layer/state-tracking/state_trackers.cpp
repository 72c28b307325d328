#include "capture-layer/state-tracking/state_trackers.hpp"

namespace bda::capture {

StateTrackers::Entry stateTrackerOf(Command command) {
    static const StateTrackers all = [] {
        StateTrackers table;
        for (const auto add : {addCommandBufferTrackers, addShaderTrackers, addDescriptorTrackers}) add(table);
        return table;
    }();
    if (infoOf(command).role != Role::Recording) return all.find(command);
    using enum state::CommandKind;
    switch (state::kindOf(command)) {
        case Unknown:
        case BindShaders:
        case BindDescriptors:
        case Feedback:
        case Event:
        case Query:
        case Execute:
        case BeginPass:
        case Transfer:
        case Shaders: return trackCommand;
        default: return nullptr;
    }
}

}  // namespace bda::capture
