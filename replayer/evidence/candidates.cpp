#include "replayer/evidence/candidates.hpp"

namespace bda::replay {

CandidateId Candidates::add(const Sighting& where) {
    if (marks_.size() == INT32_MAX) fail(ExitCode::Unsupported, "the trace holds too many pointers to patch");
    if (keepSightings_) found_.sightings.push_back(where);
    marks_.push_back(0);
    return static_cast<CandidateId>(marks_.size() - 1);
}

CandidateId Candidates::addInMemory(uint64_t record, const Sighting& where) {
    const CandidateId id = add(where);
    if (!rows_.empty() && rows_.back().record == record) {
        Row& row = rows_.back();
        if (row.count == 1) row.stride = static_cast<uint32_t>(where.offset - row.offset);
        if (row.offset + uint64_t{row.count} * row.stride == where.offset) {
            ++row.count;
            return id;
        }
    }
    rows_.push_back({record, where.memory, where.offset, 0, 1, id});
    return id;
}

CandidateId Candidates::addInCall(const CallFinding& finding, const char* command) {
    const auto offset = static_cast<uint64_t>(std::max(finding.lowAt, 0));
    return inCalls_.emplace_back(add({finding.value, finding.call, ObjectId::Null, offset, command}), finding)
        .first;
}

CandidateId Candidates::addInBuffer(const BufferFinding& finding, const char* command) {
    return inBuffers_
        .emplace_back(add({finding.value, finding.call, ObjectId::Null, finding.offset, command}), finding)
        .first;
}

Verdict Candidates::verdictOf(CandidateId id) const {
    const auto has = [marks = marks_[id]](unsigned any) { return (marks & any) != 0; };
    if (has(Pointer)) return has(Backward) && !has(Forward) ? Verdict::EndPointer : Verdict::Pointer;
    if (has(Suspected)) return Verdict::Guess;
    if (has(Number) && !has(Moved)) return Verdict::Data;
    const bool mayBeUsed = ((sight.lostPointers || sight.blind) && has(Addressable)) ||
                           (sight.blind && has(Moved | Readable)) || (sight.fetchedPointers && has(Fetchable));
    return mayBeUsed ? Verdict::Guess : Verdict::Data;
}

void Candidates::concludeBuffers() {
    std::map<std::tuple<uint64_t, ObjectId, uint64_t>, BufferFinding> distinct;
    for (auto& [id, finding] : inBuffers_) {
        finding.verdict = verdictOf(id);
        // A wrong guess here would overwrite bytes that the call does not touch.
        if (finding.verdict == Verdict::Data || finding.verdict == Verdict::Guess) continue;
        if (distinct.try_emplace({finding.call, finding.buffer, finding.offset}, finding).first->second.value !=
            finding.value) {
            doubt(
                fmt::format("call {} copies a part of a pointer, and a different one each time", finding.call));
        }
    }
    for (const auto& [key, finding] : distinct) found_.inBuffers.push_back(finding);
}

DeviceFindings Candidates::conclude() {
    for (const Row& row : rows_) {
        for (uint32_t i = 0; i < row.count;) {
            MemoryFinding finding{row.record, row.offset + uint64_t{i} * row.stride, row.stride, 0,
                                  verdictOf(row.first + i)};
            for (; i < row.count && verdictOf(row.first + i) == finding.verdict; ++i) ++finding.count;
            found_.counts[static_cast<size_t>(finding.verdict)] += finding.count;
            if (finding.verdict == Verdict::Data) continue;
            found_.inMemory.push_back(finding);
            found_.memoriesWithPointers.insert(row.memory);
        }
    }
    for (auto& [id, finding] : inCalls_) {
        finding.verdict = verdictOf(id);
        ++found_.counts[static_cast<size_t>(finding.verdict)];
        if (finding.verdict != Verdict::Data) found_.inCalls.push_back(finding);
    }
    std::ranges::stable_sort(found_.inCalls, {}, &CallFinding::call);
    concludeBuffers();
    for (const BufferFinding& finding : found_.inBuffers) ++found_.counts[static_cast<size_t>(finding.verdict)];
    for (CandidateId id = 0; id < found_.sightings.size(); ++id) found_.sightings[id].verdict = verdictOf(id);
    return std::move(found_);
}

}  // namespace bda::replay
