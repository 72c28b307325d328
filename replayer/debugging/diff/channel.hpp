// How the process of --diff talks with a side. Each message is one byte, and what it is about lies in memory
// that both share. They take turns, so only one of them uses that memory at a time. A side runs a stranger's
// trace, so the other end trusts nothing in there.
#pragma once

#include "common/base/file.hpp"
#include "common/state/action_id.hpp"
#include "replayer/debugging/resource_part.hpp"

namespace bda::debug {

enum class Message : uint8_t {
    None,  // the other end has gone
    // From a side.
    Hello,
    HelloWithPointers,  // it would compare less if it knew what they store to
    Watched,            // its text lists the stored ranges
    Stepped,
    Explained,  // its text has the parts' names and the moved addresses, and the parts have their elements
    Ended,
    // To a side. The first two bring the shared memory.
    Watch,
    Go,  // its text lists the stored ranges of all sides, or is null
    Explain,
    Next,   // after it has written the parts that are marked
    Again,  // from the first step, since another side has had to start again
};

/// Places are offsets in the shared memory.
struct SharedPart {
    ResourcePart part;
    uint64_t after = 0;
    /// Only buffers have these two.
    uint64_t before = 0;
    uint64_t elements = 0;
    /// For Explain and Next. It is not a bool, since it may hold anything.
    uint8_t isMarked = 0;
};

/// At the start of the shared memory. The parts follow.
struct SharedHead {
    /// From 0 in each play.
    uint64_t step = 0;
    /// The actions of the step, which are of one submit. They are 0 if it has none.
    ActionId first;
    ActionId last;
    uint64_t partCount = 0;
    /// About how many steps there are.
    uint64_t steps = 0;
    Range text;
};

class Channel {
public:
    explicit Channel(FileDescriptor socket) : socket_(std::move(socket)) {}

    /// For the end that is not a side. The memory can grow, and never shrink.
    void makeMemory();
    void send(Message message) const;
    /// Reports life while it waits.
    Message receive();

    /// Makes the memory at least that large. Earlier spans of it are then invalid.
    void reserve(uint64_t size);
    /// Throws a Failure unless those bytes exist.
    [[nodiscard]] MutableBytes bytes(uint64_t offset, uint64_t size) const;
    [[nodiscard]] SharedHead head() const { return load<SharedHead>(bytes(0, sizeof(SharedHead)).data()); }
    void setHead(const SharedHead& head) const { store(bytes(0, sizeof head).data(), head); }
    [[nodiscard]] SharedPart part(uint64_t number) const;
    void setPart(uint64_t number, const SharedPart& part) const;
    /// The text goes to that offset.
    void setText(uint64_t offset, const Json& text);
    [[nodiscard]] Json text() const;

private:
    void mapAll();

    FileDescriptor socket_;
    FileDescriptor memory_;
    Mapping mapping_;
};

}  // namespace bda::debug
