// Candidates are the 64-bit values of a trace that equal a device address. This records where each entered the
// trace and how it is used, and decides which are pointers (docs/pointer-analysis.md).
#pragma once

#include "replayer/analysis/pointers/findings.hpp"
#include "replayer/analysis/pointers/packed_table.hpp"
#include "replayer/analysis/spirv/shader_facts.hpp"

namespace bda::replay {

using CandidateId = uint32_t;

/// A candidate at some offset of a block of bytes.
struct Location {
    uint64_t offset;
    uint64_t value;
    CandidateId id;
    /// The call after which patching the host's bytes no longer changes this copy; 0 for the host's own.
    uint64_t frozenAt = 0;
};

class Candidates {
public:
    enum Mark : uint16_t {
        // How shaders use it.
        Pointer = 1,
        Forward = 2,
        Backward = 4,
        Number = 8,
        Moved = 16,
        Suspected = 32,       // it was among words that were moved to where a pointer is read
        ValueMatters = 2048,  // its value as a number decides a result
        Watched = 4096,       // like ValueMatters, if the rehearsal sees a watched load read it
        Outdated = 8192,  // a shader may have put something else in its place before it was copied or joined
        // The kinds of buffer that it has been in.
        Addressable = 64,
        Readable = 128,
        Fetchable = 256,  // vertex data or texels
        Viewed = 512,     // covered by a VkBufferView
        Fetched = 1024,   // in a buffer that is bound as vertex data
    };

    /// Where the trace's data flow could not be followed. A gap turns data into guesses.
    struct Gaps {
        bool unknownTargets = false;       // some pointers lead to places unknown
        bool unknownStores = false;        // some words are stored in places unknown
        bool unknownChanges = false;       // something is written to an unknown place
        bool hiddenPointers = false;       // any word that shaders read may be a pointer
        bool fetchedPointers = false;      // a shader takes pointers from vertex input, a stage or an image
        bool fetchedValuesMatter = false;  // a shader compares or computes with what comes from there
        bool texelsMatter = false;         // a shader computes with texels in any way
    };

    explicit Candidates(Listing listing) : listsOccurrences_(listing == Listing::All) {}

    /// Adds an array of candidates, whose ids count up from the one returned. `where` describes the first.
    CandidateId addInMemory(uint64_t record, Occurrence where, Bytes array);
    CandidateId addInCall(const CallFinding& finding, const char* command);
    CandidateId addInBuffer(const BufferFinding& finding, const char* command);
    /// A copy has uses of its own, and makes its original a pointer if it is one.
    CandidateId addCopy(CandidateId original, const BufferFinding& where);
    /// One word of a candidate was copied without the other.
    void noteHalfCopy(CandidateId original, const BufferFinding& where) {
        halfCopies_.emplace_back(original, where);
    }
    /// One word of a candidate was overwritten without the other.
    void noteLeftover(CandidateId original, const BufferFinding& where) {
        leftovers_.emplace_back(original, where);
    }
    /// `readBack` are the candidates that the host saw where a shader had stored some of `stored`.
    void noteReadBack(std::vector<CandidateId> readBack, const RangeSet& stored) {
        readBacks_.emplace_back(std::move(readBack), stored);
    }
    /// Counts executions of a command, since a fix-up that follows it must be right for each of them.
    void noteRun(uint64_t call) { ++runs_[call]; }

    void mark(CandidateId id, unsigned marks) { marks_.set(id, static_cast<uint16_t>(marks_[id] | marks)); }
    void mark(Range ids, unsigned marks) {
        marks_.changeAll(ids.begin, ids.end, [&](uint16_t old) { return static_cast<uint16_t>(old | marks); });
    }
    void mark(const RangeSet& ids, unsigned marks) {
        for (const Range& some : ids) mark(some, marks);
    }
    /// Notes that the shader's load of `word` may read bytes of a candidate.
    void noteTouch(uint64_t shader, const spirv::Source& word);
    void noteBound(uint64_t shader, const spirv::Source& word);
    void unsupportedPattern(const std::string& reason) {
        suspect(reason);
        found_.lastingUnsupported.insert(reason);
    }
    /// Notes an unsupported pattern that the rehearsal can confirm or rule out.
    void suspect(const std::string& reason) { found_.unsupportedPatterns.insert(reason); }

    DeviceFindings conclude();

    Gaps gaps;
    /// Whether the halves of a pointer have come apart, in calls or in a shader's code.
    bool partsPointers = false;
    /// Whether some candidate is below 4 GiB, so that its high word is 0.
    bool hasLowAddresses = false;

private:
    struct Row {
        uint64_t record;
        ObjectId memory;
        uint64_t offset;
        uint32_t stride;
        uint32_t count;
        CandidateId first;
    };

    struct Copy {
        CandidateId id;
        CandidateId original;
        BufferFinding where;
    };

    CandidateId newIds(size_t count);
    CandidateId add(const Occurrence& where);
    [[nodiscard]] Verdict ownVerdictOf(CandidateId id) const;
    [[nodiscard]] Verdict verdictOf(CandidateId id) const { return verdicts_[id]; }
    /// If true, the candidate's modelled bytes must not be written over the device's.
    [[nodiscard]] bool mayBeOutdated(CandidateId id) const {
        return gaps.unknownChanges || (marks_[id] & Outdated) != 0;
    }
    void refuseOutdated(uint64_t call);
    /// Returns the copies that are data although their bytes are patched.
    std::vector<BufferFinding> concludeCopies();
    void concludeReadBacks();
    void refusePointersUsedByValue();
    void concludeBuffers(std::vector<BufferFinding> all);

    bool listsOccurrences_;
    PackedTable<uint16_t> marks_;
    std::vector<Row> rows_;
    std::vector<std::pair<CandidateId, CallFinding>> inCalls_;
    std::vector<std::pair<CandidateId, BufferFinding>> inBuffers_;
    std::vector<Copy> copies_;
    std::vector<std::pair<CandidateId, BufferFinding>> halfCopies_;
    std::vector<std::pair<CandidateId, BufferFinding>> leftovers_;
    std::vector<std::pair<std::vector<CandidateId>, RangeSet>> readBacks_;
    std::unordered_map<uint64_t, uint64_t> runs_;  // by call
    std::vector<CandidateId> listed_;
    PackedTable<Verdict> verdicts_;
    DeviceFindings found_;
};

}  // namespace bda::replay
