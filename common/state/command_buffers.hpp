// The command buffers of a trace that are alive, each with the records of its current recording.
#pragma once

#include <map>
#include <unordered_map>
#include <unordered_set>

#include "format/calls/call_decoder.hpp"
#include "format/container/records.hpp"

namespace bda::state {

/// For a record whose tag is this build's.
inline const CommandName& nameOf(Tag call) {
    return schema.names[raw(call) - raw(Tag::FirstCall)];
}

struct CommandBuffer {
    enum class State : uint8_t { Empty, Open, Closed };

    void clear() { *this = {device, pool, secondary}; }
    [[nodiscard]] CommandBuffer copy() const {
        CommandBuffer other{device, pool, secondary, state, usage, {}, numbers};
        other.records.append(records.bytes());
        return other;
    }
    /// The number of its vkBeginCommandBuffer, which tells one recording from another. 0 if it is empty.
    [[nodiscard]] uint64_t begun() const { return numbers.empty() ? 0 : numbers.front(); }

    ObjectId device{};
    ObjectId pool{};
    bool secondary = false;
    State state{};
    VkCommandBufferUsageFlags usage = 0;
    /// From vkBeginCommandBuffer on, with the number of each call.
    ByteWriter records;
    std::vector<uint64_t> numbers;
};

class CommandBuffers {
public:
    /// For any call but a vkCmd* one.
    void take(const DecodedCall& call, const Record& record, uint64_t number);
    /// For a vkCmd* call. Null unless its command buffer is being recorded.
    CommandBuffer* record(const Record& record, uint64_t number);
    void forgetPool(ObjectId pool);

    /// The first argument of a call, such as the command buffer that it is recorded into.
    static ObjectId subjectOf(const Record& record);

    std::map<ObjectId, CommandBuffer> all;

private:
    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> byPool_;
};

}  // namespace bda::state
