// The arguments of a call, as the decoder gives them.
#pragma once

#include <string>
#include <vector>

#include "format/calls/call_encoder.hpp"

namespace bda {

/// Where a handle sits in decoded arguments.
struct HandleSlot {
    void* where;
    ObjectId id;
    VkObjectType type;
    HandleUse use;
};

/// Every pointer in `arguments` comes from `arena`, so items() gives its elements. Handles hold ids.
struct DecodedCall {
    Command command{};
    const char* name = "";  // as the program called it
    Moment moment = Moment::Returned;
    void* arguments = nullptr;
    std::vector<HandleSlot> handles;  // the non-null inputs, and all outputs
    std::vector<void*> addresses;     // every input of type VkDeviceAddress
    Arena arena;

    template <class Args>
    [[nodiscard]] Args& as() const {
        if (command != Args::command) throw std::logic_error("a call was taken for another command");
        return *static_cast<Args*>(arguments);
    }

    [[nodiscard]] const CommandInfo& info() const { return infoOf(command); }
    [[nodiscard]] VkResult result() const { return info().result(arguments); }
};

/// Whether the call succeeded, or failed but created some objects, as a batch of pipelines may.
inline bool hasEffect(const DecodedCall& call) {
    return call.result() >= 0 || std::ranges::any_of(call.handles, [](const HandleSlot& slot) {
               return slot.use == HandleUse::Output && slot.id != ObjectId::Null;
           });
}

/// Whether the call never returned. Does not decode the arguments.
inline bool isUnfinished(Bytes payload) {
    return !payload.empty() && payload[0] == static_cast<uint8_t>(Moment::Unfinished);
}

}  // namespace bda
