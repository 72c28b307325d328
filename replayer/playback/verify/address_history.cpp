#include "replayer/playback/verify/address_history.hpp"

#include "format/container/container.hpp"

namespace bda::replay {
namespace {

struct Choice {
    uint64_t offset;
    std::vector<uint64_t> values;
    size_t chosen = 0;
};

/// Counts through all combinations. False after the last.
bool advance(std::vector<Choice>& choices) {
    for (Choice& choice : choices) {
        choice.chosen = (choice.chosen + 1) % choice.values.size();
        if (choice.chosen != 0) return true;
    }
    return false;
}

}  // namespace

void AddressHistory::add(Range captured, uint64_t replayAddress) {
    constexpr size_t mostShifts = 16;
    ++captured.end;  // one past the end
    const uint64_t shift = replayAddress - captured.begin;
    const Range replay{replayAddress, replayAddress + captured.size()};
    std::vector<std::pair<Range, std::vector<uint64_t>>> earlier;
    shifts_.forEach(
        replay, [&](Range part, const std::vector<uint64_t>& shifts) { earlier.emplace_back(part, shifts); });
    shifts_.assign(replay, {shift});
    for (auto& [part, shifts] : earlier) {
        std::erase(shifts, shift);
        shifts.insert(shifts.begin(), shift);
        shifts.resize(std::min(shifts.size(), mostShifts));
        shifts_.assign(part, std::move(shifts));
    }
    captured_.add(captured);
}

AddressHistory::Comparison AddressHistory::compare(const Surrounded& given, uint64_t hash) const {
    constexpr size_t mostTries = 1 << 14;
    const auto& [bytes, offset, block] = given;
    std::vector<Choice> choices;
    for (uint64_t at = 0; !captured_.empty() && at + 8 <= bytes.size(); ++at) {
        const auto value = load<uint64_t>(&bytes[at]);
        Choice choice{at};
        shifts_.forEach({value, value + 1}, [&](Range, const std::vector<uint64_t>& shifts) {
            for (const uint64_t shift : shifts) choice.values.push_back(value - shift);
        });
        if (choice.values.empty()) continue;
        // Where addresses are small, or were addresses in the capture too, it may be data.
        if (captured_.contains(value) || value >> 32 == 0 || (offset + at) % 4 != 0)
            choice.values.push_back(value);
        choices.push_back(std::move(choice));
    }
    std::vector<uint8_t> changed;
    uint64_t likeliest = 0;
    for (size_t tries = 0; tries < mostTries && tries * block.size() < mostTries * 1024; ++tries) {
        changed.assign(bytes.begin(), bytes.end());
        for (const Choice& choice : choices) {
            const uint64_t value = choice.values[choice.chosen];
            if (value != load<uint64_t>(&bytes[choice.offset])) store(&changed[choice.offset], value);
        }
        const uint64_t tried = hashOf(Surrounded{changed, offset, block}.own());
        if (tries == 0) likeliest = tried;
        if (tried == hash) return {Match::Same, likeliest};
        if (!advance(choices)) return {Match::Different, likeliest};
    }
    return {Match::Undecided, likeliest};
}

}  // namespace bda::replay
