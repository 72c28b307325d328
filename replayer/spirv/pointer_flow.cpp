#include "replayer/spirv/pointer_flow.hpp"

#include <set>

#include "replayer/spirv/interpreter.hpp"

namespace bda::spirv {
namespace {

using Kind = Source::Kind;

class Conclusions {
public:
    explicit Conclusions(Observations seen) : seen_(std::move(seen)) {
        facts_.sources = std::move(seen_.sources);
    }

    ShaderFacts draw() {
        // Where a word lies decides whether it pairs up with another, which decides where further words lie.
        for (const auto& [key, access] : seen_.accesses)
            place(access, access.pointer.empty() ? std::vector<Term>() : access.pointer[0].terms);
        std::vector<std::vector<Term>> bases;
        for (const auto& [key, access] : seen_.accesses) {
            if (access.physical) {
                bases.push_back(usePointer(access.pointer));
            } else {
                bases.push_back(access.pointer.empty() ? std::vector<Term>() : access.pointer[0].terms);
            }
        }
        auto base = bases.begin();
        for (const auto& [key, access] : seen_.accesses) link(access, *base++);
        for (const Value& value : seen_.exported) {
            for (const Lane& lane : value) move(lane);
        }
        for (const auto& [left, right] : seen_.comparisons) {
            compare(left, right);
            compare(right, left);
        }
        facts_.specPointers.assign(specPointers_.begin(), specPointers_.end());
        return std::move(facts_);
    }

private:
    void place(const Observations::Access& access, const std::vector<Term>& bases) {
        for (size_t lane = 0; lane < access.loaded.size(); ++lane) {
            Source& word = facts_.sources[access.loaded[lane]];
            word.pointer |= access.shape->leaves[lane].pointer;
            word.at.clear();
            for (const Term& base : bases)
                word.at.push_back({base.source, base.offsets.plus(access.shape->leaves[lane].offsets)});
        }
    }

    /// Whether two words are the halves of one 64-bit value.
    [[nodiscard]] bool pairUp(const Source& low, const Source& high) const {
        if (low.kind != high.kind) return false;
        if (low.kind != Kind::Memory)
            return low.kind == Kind::Foreign || (low.kind == Kind::SpecConstant && low.key != high.key);
        if (low.key[0] == high.key[0] && low.key[1] + 1 == high.key[1]) return true;  // one load
        return std::ranges::any_of(low.at, [&](const Location& first) {
            return std::ranges::any_of(high.at, [&](const Location& second) {
                const bool inStep = first.offsets.stride == second.offsets.stride &&
                                    first.offsets.anchor + 4 == second.offsets.anchor;
                return inStep && sameWord(first.source, second.source);
            });
        });
    }

    /// Unoptimised code loads the same pointer again for each access through it.
    [[nodiscard]] bool sameWord(uint32_t left, uint32_t right) const {
        const Source& first = facts_.sources[left];
        const Source& second = facts_.sources[right];
        return left == right ||
               (first.kind == Kind::Memory && second.kind == Kind::Memory &&
                std::ranges::equal(first.at, second.at, {}, &Location::offsets, &Location::offsets));
    }

    /// The terms of the low lane that have their other half in the high lane.
    std::vector<Term> wholeTerms(const Value& value, bool notesSpecConstants) {
        std::vector<Term> whole;
        if (value.size() != 2) return whole;
        for (const Term& low : value[0].terms) {
            bool paired = false;
            for (const Term& high : value[1].terms) {
                if (!pairUp(facts_.sources[low.source], facts_.sources[high.source])) continue;
                paired = true;
                if (notesSpecConstants && facts_.sources[low.source].kind == Kind::SpecConstant)
                    specPointers_.emplace(low.source, high.source);
            }
            if (paired) whole.push_back(low);
        }
        return whole;
    }

    std::vector<Term> usePointer(const Value& pointer) {
        std::vector<Term> bases = wholeTerms(pointer, true);
        const bool reached = pointer.size() == 2 && pointer[0].number;
        facts_.hidesPointers |= reached && (bases.empty() || pointer[1].mangled);
        for (const Term& base : bases) {
            Source& source = facts_.sources[base.source];
            source.pointer = true;
            source.backward |= base.offsets.least < 0;
            source.forward |= base.offsets.least >= 0;
            facts_.foreignPointers |= source.kind == Kind::Foreign;
        }
        return bases;
    }

    void move(const Lane& lane) {
        for (const Term& term : lane.terms) facts_.sources[term.source].moved = true;
    }

    void link(const Observations::Access& access, const std::vector<Term>& bases) {
        place(access, bases);
        for (const uint32_t word : access.loaded) {
            for (const Location& at : facts_.sources[word].at)
                facts_.sources[at.source].reads.push_back({word, at.offsets});
        }
        for (size_t lane = 0; lane < access.stored.size() && lane < access.shape->leaves.size(); ++lane) {
            const Lane& stored = access.stored[lane];
            if (!stored.loaded) continue;
            move(stored);
            Store store{{}, stored.terms.empty()};
            for (const Term& term : stored.terms) {
                store.sources.push_back(term.source);
                store.computed |= facts_.sources[term.source].kind == Kind::Foreign;
            }
            for (const Term& base : bases) {
                facts_.sources[base.source].writes.push_back(
                    {static_cast<uint32_t>(facts_.stores.size()),
                     base.offsets.plus(access.shape->leaves[lane].offsets)});
            }
            facts_.stores.push_back(std::move(store));
        }
    }

    /// What is compared with a pointer must move with it, such as the end of a range.
    void compare(const Value& left, const Value& right) {
        if (std::ranges::none_of(wholeTerms(left, false),
                                 [&](const Term& term) { return isKnownPointer(term.source); }))
            return;
        for (const Term& term : wholeTerms(right, true)) {
            facts_.sources[term.source].pointer = true;
            facts_.sources[term.source].backward = true;
        }
    }

    [[nodiscard]] bool isKnownPointer(uint32_t source) const {
        for (uint32_t other = 0; other < facts_.sources.size(); ++other) {
            if (facts_.sources[other].pointer && sameWord(source, other)) return true;
        }
        return false;
    }

    Observations seen_;
    ShaderFacts facts_;
    std::set<std::pair<uint32_t, uint32_t>> specPointers_;
};

}  // namespace

ShaderFacts analyse(Words words) {
    try {
        const Module module(words);
        Shapes shapes(module);
        return Conclusions(interpret(module, shapes)).draw();
    } catch (const MalformedShader&) {
        return {.obscure = true};
    }
}

}  // namespace bda::spirv
