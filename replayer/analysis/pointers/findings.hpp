// Where a trace stores pointers, as far as can be told without running it.
#pragma once

#include "replayer/analysis/pointers/live_buffers.hpp"
#include "replayer/analysis/spirv/editor.hpp"

namespace bda::replay {

/// What a value that equals an address is.
enum class Verdict : uint8_t {
    Data,        // nothing uses it as a pointer
    Pointer,     // a shader or the driver uses it as a pointer
    EndPointer,  // a pointer one past the end of the buffer before it
    Guess,       // its uses could not all be followed
};

constexpr Edge edgeOf(Verdict verdict) {
    return verdict == Verdict::EndPointer ? Edge::End : Edge::Start;
}

/// Evenly spaced values of one memory record.
struct MemoryFinding {
    uint64_t record;  // from 1, among the memory records of the trace
    uint64_t offset;
    uint32_t stride;
    uint32_t count;
    Verdict verdict;
};

/// A value in a call's payload. One half may lie just outside, having come with an earlier call.
struct CallFinding {
    uint64_t call;
    CapturedAddress value;
    uint32_t payload;
    int32_t lowAt;
    int32_t highAt;
    Verdict verdict;
};

/// Bytes that replay has to write into a buffer itself. A pointer is written after the transfer that completes
/// it, or before a submit that uses it once its address belongs to a new buffer. Data is written after a copy
/// that took it from the bytes of a patched pointer.
struct BufferFinding {
    uint64_t call;
    CapturedAddress value;
    ObjectId buffer;
    uint64_t offset;
    uint32_t size = 8;
    Verdict verdict{};
};

/// One candidate and where it was found, as `bdatrace addresses` lists it.
struct Occurrence {
    CapturedAddress value;
    uint64_t call;
    ObjectId memory;  // null if the call carries it
    uint64_t offset;
    const char* command;
    Verdict verdict;
};

/// Whether the findings list each occurrence too, which takes much more memory.
enum class Listing : uint8_t { ToPatch, All };

struct DeviceFindings {
    /// These three lists are in trace order, and hold only what replay has to write.
    std::vector<MemoryFinding> inMemory;
    std::vector<CallFinding> inCalls;
    std::vector<BufferFinding> inBuffers;
    std::set<ObjectId> memoriesWithPointers;
    std::array<uint64_t, 4> counts{};  // by Verdict
    /// Why patching may be wrong: all reasons, and those that no rehearsal can settle.
    std::set<std::string> unsupportedPatterns;
    std::set<std::string> lastingUnsupported;
    /// Whether a shader may follow a pointer that is nowhere stored as its plain value.
    bool hidesPointers = false;
    /// The loads that shaders use as numbers but that may read bytes of a pointer, by the hash of the shader.
    std::map<uint64_t, spirv::LoadedWords> suspectLoads;
    /// Shaders rely on buffers moving by multiples of this.
    uint32_t alignment = 1;
    /// Only with Listing::All.
    std::vector<Occurrence> occurrences;
};

using Findings = std::map<ObjectId, DeviceFindings>;

}  // namespace bda::replay
