#include "capture-layer/followers/followers.hpp"

namespace bda::capture {

Followers::Entry followerOf(Command command) {
    static const Followers all = [] {
        Followers table;
        for (const auto add : {addCommandBufferFollowers, addShaderFollowers, addDescriptorFollowers})
            add(table);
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
        case Shaders: return followCommand;
        default: return nullptr;
    }
}

}  // namespace bda::capture
