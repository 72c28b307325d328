#include "replayer/analysis/pointers/candidates.hpp"

#include <ranges>

#include "format/schema/limits.hpp"

namespace bda::replay {

CandidateId Candidates::newIds(size_t count) {
    if (marks_.size() + count > limits::candidates || copies_.size() == limits::candidateCopies)
        fail(ExitCode::Unsupported, "the trace holds too many pointers to patch");
    marks_.append(count, 0);
    return static_cast<CandidateId>(marks_.size() - count);
}

CandidateId Candidates::add(const Occurrence& where) {
    if (!listsOccurrences_) return newIds(1);
    found_.occurrences.push_back(where);
    return listed_.emplace_back(newIds(1));
}

CandidateId Candidates::addCopy(CandidateId original, const BufferFinding& where) {
    copies_.push_back({newIds(1), original, where});
    return copies_.back().id;
}

CandidateId Candidates::addInMemory(uint64_t record, Occurrence where, Bytes array) {
    const auto count = static_cast<uint32_t>(array.size() / 8);
    const CandidateId id = newIds(count);
    const uint64_t offset = where.offset;
    for (uint32_t i = 0; listsOccurrences_ && i < count; ++i, where.offset += 8) {
        where.value = load<CapturedAddress>(&array[8 * i]);
        found_.occurrences.push_back(where);
        listed_.push_back(id + i);
    }
    // Pointers that are members of an array of structs share a row too.
    if (count == 1 && !rows_.empty() && rows_.back().record == record) {
        Row& row = rows_.back();
        if (row.count == 1) row.stride = static_cast<uint32_t>(offset - row.offset);
        if (row.offset + uint64_t{row.count} * row.stride == offset) {
            ++row.count;
            return id;
        }
    }
    rows_.push_back({record, where.memory, offset, 8, count, id});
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

void Candidates::noteTouch(uint64_t shader, const spirv::Source& word) {
    if (word.number || (word.testedAlone && hasLowAddresses && word.kind == spirv::Source::Kind::Memory))
        found_.suspectLoads[shader].emplace(word.key[0], word.key[1], spirv::Expected::Number);
    if (!word.number) found_.alignment = std::max(found_.alignment, word.alignment);
}

void Candidates::noteBound(uint64_t shader, const spirv::Source& word) {
    found_.suspectLoads[shader].emplace(word.key[0], word.key[1], spirv::Expected::Address);
}

Verdict Candidates::ownVerdictOf(CandidateId id) const {
    const auto has = [marks = marks_[id]](unsigned any) { return (marks & any) != 0; };
    if (has(Pointer)) return has(Backward) && !has(Forward) ? Verdict::EndPointer : Verdict::Pointer;
    if (has(Suspected)) return Verdict::Guess;
    if (has(Number) && !has(Moved)) return Verdict::Data;
    const bool mayBeUsed = ((gaps.unknownTargets || gaps.hiddenPointers) && has(Addressable)) ||
                           (gaps.hiddenPointers && has(Moved | Readable)) ||
                           (gaps.fetchedPointers && has(Fetchable)) ||
                           (gaps.unknownStores && gaps.unknownTargets && has(Moved));
    return mayBeUsed ? Verdict::Guess : Verdict::Data;
}

void Candidates::refuseOutdated(uint64_t call) {
    unsupportedPattern(
        fmt::format("call {} moves a part of what was a pointer, unless a shader has changed it", call));
}

std::vector<BufferFinding> Candidates::concludeCopies() {
    constexpr std::array strength{0, 3, 2, 1};  // by Verdict
    for (const Copy& copy : copies_ | std::views::reverse) {
        const auto weaker = [&](Verdict left, Verdict right) {
            return strength[static_cast<size_t>(left)] < strength[static_cast<size_t>(right)];
        };
        verdicts_.set(copy.original, std::max(verdicts_[copy.original], verdicts_[copy.id], weaker));
        mark(copy.original, marks_[copy.id] & (Number | Moved));
    }
    std::vector<BufferFinding> restored;
    for (const Copy& copy : copies_) {
        if (verdictOf(copy.original) == Verdict::Data || verdictOf(copy.id) != Verdict::Data) continue;
        // A copy that no shader reads may as well keep the patched bytes.
        const bool isRead = (marks_[copy.id] & (Number | Moved)) != 0;
        if (isRead && !mayBeOutdated(copy.id)) {
            restored.push_back(copy.where);
            continue;
        }
        verdicts_.set(copy.id, verdictOf(copy.original));
        if (isRead) mark(copy.id, Watched);
    }
    for (const auto& [original, where] : halfCopies_) {
        if (verdictOf(original) == Verdict::Data) continue;
        mayBeOutdated(original) ? refuseOutdated(where.call) : restored.push_back(where);
    }
    // Leftover halves of pointers are unlikely to be read, so they are restored only where that is safe.
    for (const auto& [original, where] : leftovers_) {
        if (verdictOf(original) != Verdict::Data && runs_[where.call] == 1 && !gaps.unknownChanges)
            restored.push_back(where);
    }
    return restored;
}

void Candidates::concludeBuffers(std::vector<BufferFinding> all) {
    for (auto& [id, finding] : inBuffers_) {
        finding.verdict = verdictOf(id);
        // A wrong guess here would overwrite bytes that the call does not touch.
        if (finding.verdict == Verdict::Data || finding.verdict == Verdict::Guess) continue;
        mayBeOutdated(id) ? refuseOutdated(finding.call) : all.push_back(finding);
    }
    // Within a call, data comes before pointers, which may overlap it.
    std::map<std::tuple<uint64_t, Verdict, ObjectId, uint64_t, CapturedAddress>,
             std::pair<BufferFinding, uint64_t>>
        distinct;
    for (const BufferFinding& one : all)
        ++distinct.try_emplace({one.call, one.verdict, one.buffer, one.offset, one.value}, one, 0)
              .first->second.second;
    for (const auto& [key, entry] : distinct) {
        const auto& [finding, times] = entry;
        if (times < runs_[finding.call]) {
            unsupportedPattern(fmt::format(
                "call {} copies a part of a pointer, or a pointer as data, and not the same each time",
                finding.call));
            continue;
        }
        found_.inBuffers.push_back(finding);
        if (finding.verdict != Verdict::Data) ++found_.counts[static_cast<size_t>(finding.verdict)];
    }
}

/// Handles pointers that the host read back: the device holds them patched, so a partial host write must
/// replace all 8 bytes.
void Candidates::concludeReadBacks() {
    for (const auto& [readBack, stored] : readBacks_) {
        const auto areData = [&](Range ids) {
            return verdicts_[ids.begin] == Verdict::Data &&
                   verdicts_.endOfStretch(ids.begin, ids.end) == ids.end;
        };
        if (std::ranges::all_of(stored, areData)) continue;
        for (const CandidateId id : readBack) {
            if (verdictOf(id) == Verdict::Data) verdicts_.set(id, Verdict::Guess);
        }
    }
}

void Candidates::refusePointersUsedByValue() {
    const unsigned byValue =
        ValueMatters | (gaps.fetchedValuesMatter ? Fetched : 0) | (gaps.texelsMatter ? Viewed : 0);
    for (size_t id = 0, end = 0; id < marks_.size(); id = end) {
        end = marks_.endOfStretch(id, marks_.size());
        if ((marks_[id] & (byValue | Watched)) == 0 ||
            (verdicts_[id] == Verdict::Data && verdicts_.endOfStretch(id, end) == end))
            continue;
        const std::string reason = "a shader compares, passes on or computes with the value of a pointer";
        if ((marks_[id] & byValue) != 0) return unsupportedPattern(reason);
        suspect(reason);
    }
}

DeviceFindings Candidates::conclude() {
    bool guesses = false;
    for (size_t id = 0; id < marks_.size(); id = verdicts_.size()) {
        const Verdict verdict = ownVerdictOf(static_cast<CandidateId>(id));
        guesses |= verdict == Verdict::Guess;
        verdicts_.append(marks_.endOfStretch(id, marks_.size()) - id, verdict);
    }
    found_.hidesPointers = gaps.hiddenPointers || partsPointers;
    if (guesses) unsupportedPattern("whether some values are pointers can only be guessed");
    concludeBuffers(concludeCopies());
    concludeReadBacks();
    refusePointersUsedByValue();
    for (const Row& row : rows_) {
        for (uint32_t i = 0; i < row.count;) {
            MemoryFinding finding{row.record, row.offset + uint64_t{i} * row.stride, row.stride, 0,
                                  verdictOf(row.first + i)};
            finding.count = static_cast<uint32_t>(verdicts_.endOfStretch(row.first + i, row.first + row.count) -
                                                  row.first - i);
            i += finding.count;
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
    for (size_t i = 0; i < listed_.size(); ++i) found_.occurrences[i].verdict = verdictOf(listed_[i]);
    return std::move(found_);
}

}  // namespace bda::replay
