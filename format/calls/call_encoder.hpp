// Turns a command's arguments into the bytes of a call record (docs/format.md, "Calls").
#pragma once

#include "common/base/arena.hpp"
#include "format/calls/sanitising/sanitising.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/schema.hpp"

namespace bda {

enum class HandleUse : uint8_t { Input, Output, Destroyed };

enum class Moment : uint8_t {
    Returned = 0,
    /// Recorded before the call goes down to the driver. Its result and outputs are left out.
    Entered = 1,
    /// It never returned. It is stored as a success with blank outputs, so that readers need no rule for it.
    Unfinished = 2,
};

/// What the encoder must ask about the program whose calls it encodes.
class EncodedProgram : public ProgramState {
public:
    /// Null for a handle that names no live object: a field that Vulkan ignores may hold anything.
    virtual ObjectId identify(VkObjectType type, uint64_t handle, HandleUse use) = 0;
    virtual void dropUnknownStruct(VkStructureType type) = 0;
    /// Whether to record a chained struct whose Layout has a `hiddenExtension`.
    virtual bool keepsHiddenStruct(const Layout& layout) = 0;
};

class CallEncoder {
public:
    /// Decoded arguments have been sanitised, by facts that may not be at hand any more.
    enum class Arguments : uint8_t { Programs, Decoded };

    CallEncoder() = default;
    explicit CallEncoder(Arguments arguments) : sanitises_(arguments == Arguments::Programs) {}

    /// The returned bytes are valid until the next encode().
    Bytes encode(Command command, const void* arguments, Moment moment, EncodedProgram& program);
    /// Encodes a call again once it has returned. `inputs` are the first inputsSize() bytes of its first
    /// encoding.
    Bytes encodeReturn(Command command, const void* arguments, Bytes inputs, EncodedProgram& program);
    /// The size of the last call up to its first output or its result.
    [[nodiscard]] size_t inputsSize() const { return inputsSize_; }

private:
    /// Skips the parameters before the first output if `inputs` has them.
    Bytes encode(const CommandInfo& info, const void* arguments, Moment moment, Bytes inputs,
                 EncodedProgram& program);
    void fields(const Layout& layout, const void* owner, size_t first);
    void field(const Field& field, const uint8_t* owner);
    void handle(const Field& field, const uint8_t* owner, const uint8_t* value);
    void arrayField(const Field& field, const uint8_t* owner);
    void array(const Field& field, const uint8_t* owner, const uint8_t* elements, uint64_t count);
    void element(const Field& field, const uint8_t* owner, const uint8_t* value);
    void chain(const void* first);

    ByteWriter out_;
    Arena arena_;
    Sanitising sanitising_;
    EncodedProgram* program_ = nullptr;
    HandleUse use_ = HandleUse::Input;
    size_t depth_ = 0;
    size_t inputsSize_ = 0;
    bool sanitises_ = true;
};

}  // namespace bda
