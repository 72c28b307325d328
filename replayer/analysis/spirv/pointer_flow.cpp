#include "replayer/analysis/spirv/pointer_flow.hpp"

#include <bit>
#include <set>

#include "replayer/analysis/spirv/interpreter.hpp"

namespace bda::spirv {
namespace {

using Kind = Source::Kind;

bool isLoaded(const Value& value) {
    return std::ranges::any_of(value, [](const Component& component) { return !component.terms.empty(); });
}

/// Whether the value is a constant that no pointer equals, patched or not.
bool isSentinel(const Value& value) {
    return std::ranges::any_of(std::array{0U, UINT32_MAX}, [&](uint32_t bits) {
        return std::ranges::all_of(
            value, [&](const Component& component) { return component.number && component.number->is(bits); });
    });
}

class Conclusions {
public:
    explicit Conclusions(Observations seen) : seen_(std::move(seen)) {
        facts_.sources = std::move(seen_.sources);
    }

    ShaderFacts draw() {
        // Where a word lies decides whether it pairs up with another, which decides where further words lie.
        for (const auto& [key, access] : seen_.accesses) place(access, lowTermsOf(access.pointer));
        std::vector<std::vector<Term>> bases;
        bases.reserve(seen_.accesses.size());
        for (const auto& [key, access] : seen_.accesses)
            bases.push_back(access.physical ? usePointer(access.pointer) : lowTermsOf(access.pointer));
        auto base = bases.begin();
        for (const auto& [key, access] : seen_.accesses) link(access, *base++);
        for (const auto& one : seen_.comparisons) compare(one.left, one.right, one.ordered);
        for (const auto& one : seen_.comparisons) compareMasked(one);
        base = bases.begin();
        for (const auto& [key, access] : seen_.accesses) accessMasked(access, *base++);
        for (const Component& component : seen_.consumed) useMasked(component);
        for (const Value& value : seen_.operands) useValue(value);
        noteNumbers();
        facts_.usesForeignValues = std::ranges::any_of(facts_.sources, [](const Source& source) {
            return source.kind == Kind::Foreign && source.valueUse != Source::ValueUse::None;
        });
        facts_.usesTexels = std::ranges::any_of(facts_.sources, [](const Source& source) {
            return source.kind == Kind::Foreign && source.key == Source::texel && source.number;
        });
        for (const Value& value : seen_.exported) passOn(value);
        facts_.notUnderstood = seen_.unknownAccess;
        facts_.specPointers.assign(specPointers_.begin(), specPointers_.end());
        return std::move(facts_);
    }

private:
    void place(const Observations::Access& access, const std::vector<Term>& bases) {
        for (size_t component = 0; component < access.loaded.size(); ++component) {
            Source& word = facts_.sources[access.loaded[component]];
            word.pointer |= access.shape->leaves[component].pointer;
            // A single byte cannot be recognised as part of a pointer, so a narrow load counts as a value use.
            if (access.shape->leaves[component].narrow) word.valueUse = Source::ValueUse::Whole;
            word.at.clear();
            for (const Term& base : bases)
                word.at.push_back({base.source, base.offsets.plus(access.shape->leaves[component].offsets)});
        }
    }

    /// Whether two words are the halves of one 64-bit value.
    [[nodiscard]] bool pairUp(const Source& low, const Source& high) const {
        if (low.kind != high.kind) return false;
        if (low.kind != Kind::Memory)
            return low.kind == Kind::Foreign || (low.kind == Kind::SpecConstant && low.key != high.key);
        if (low.key[0] == high.key[0] && low.key[1] + 1 == high.key[1]) return true;  // one load
        return std::ranges::any_of(low.at, [&](const SourceOffset& first) {
            return std::ranges::any_of(high.at, [&](const SourceOffset& second) {
                const bool inStep = first.offsets.stride == second.offsets.stride &&
                                    first.offsets.anchor + 4 == second.offsets.anchor;
                return inStep && sameWord(first.source, second.source);
            });
        });
    }

    /// Unoptimised code loads the same pointer again for each access through it.
    [[nodiscard]] bool sameWord(uint32_t left, uint32_t right, int depth = 0) const {
        constexpr size_t mostWork = size_t{1} << 26;
        constexpr int deepest = 3;  // the words of a linked list would recurse without end
        if (++work_ > mostWork) throw MalformedShader("the analysis takes too long");
        const Source& first = facts_.sources[left];
        const Source& second = facts_.sources[right];
        const auto samePlace = [&](const SourceOffset& one, const SourceOffset& other) {
            return one.offsets == other.offsets &&
                   (depth == deepest || sameWord(one.source, other.source, depth + 1));
        };
        return left == right || (first.kind == Kind::Memory && second.kind == Kind::Memory &&
                                 std::ranges::equal(first.at, second.at, samePlace));
    }

    /// The terms of the low component that have their other half in the high component.
    [[nodiscard]] std::vector<Term> wholeTerms(const Value& value) const {
        std::vector<Term> whole;
        if (value.size() != 2) return whole;
        for (const Term& low : value[0].terms) {
            const auto completes = [&](const Term& high) {
                return pairUp(facts_.sources[low.source], facts_.sources[high.source]);
            };
            if (std::ranges::any_of(value[1].terms, completes)) whole.push_back(low);
        }
        return whole;
    }

    /// Notes the specialization constants from which a pointer value is made.
    void noteSpecPointers(const Value& value) {
        if (value.size() != 2) return;
        for (const Term& low : value[0].terms) {
            if (facts_.sources[low.source].kind != Kind::SpecConstant) continue;
            for (const Term& high : value[1].terms) {
                if (pairUp(facts_.sources[low.source], facts_.sources[high.source]))
                    specPointers_.emplace(low.source, high.source);
            }
        }
    }

    std::vector<Term> usePointer(const Value& pointer) {
        noteSpecPointers(pointer);
        std::vector<Term> bases = wholeTerms(pointer);
        const bool reached = pointer.size() == 2 && pointer[0].number;
        facts_.hidesPointers |= reached && (bases.empty() || pointer[1].mangled);
        for (const Term& base : bases) {
            Source& source = facts_.sources[base.source];
            source.pointer = true;
            source.backward |= base.offsets.least < 0;
            source.forward |= base.offsets.least >= 0 || base.offsets.most >= Offsets::far;
            facts_.foreignPointers |= source.kind == Kind::Foreign;
        }
        return bases;
    }

    void move(const Component& component) {
        for (const Term& term : component.terms) facts_.sources[term.source].moved = true;
    }

    /// Notes a value that leaves the shader, after which any use of it is possible.
    void passOn(const Value& value) {
        for (const Component& component : value) {
            move(component);
            for (const Term& term : component.terms)
                facts_.sources[term.source].valueUse = Source::ValueUse::Whole;
            noteNumber(component);
        }
    }

    /// Whether a stored word would be the low word of a pointer only if the word that it comes from is.
    bool isPlain(const Observations::Access& access, size_t component) {
        const std::vector<Shape::Leaf>& leaves = access.shape->leaves;
        const bool hasHigh = component + 1 < std::min(access.stored.size(), leaves.size()) &&
                             leaves[component + 1].offsets.anchor == leaves[component].offsets.anchor + 4;
        if (!hasHigh) return !access.stored[component].mangled;
        const Component& high = access.stored[component + 1];
        return !high.mangled && !wholeTerms({access.stored[component], high}).empty();
    }

    void link(const Observations::Access& access, const std::vector<Term>& bases) {
        place(access, bases);
        for (const uint32_t word : access.loaded) {
            for (const SourceOffset& at : facts_.sources[word].at)
                facts_.sources[at.source].reads.push_back({word, at.offsets});
        }
        for (size_t component = 0; component < access.stored.size() && component < access.shape->leaves.size();
             ++component) {
            const Component& stored = access.stored[component];
            for (const Term& base : bases)
                facts_.sources[base.source].changes.push_back(
                    base.offsets.plus(access.shape->leaves[component].offsets));
            if (!stored.loaded) continue;
            move(stored);
            Store store{{}, stored.terms.empty() || !isPlain(access, component)};
            for (const Term& term : stored.terms) {
                store.sources.push_back(term.source);
                store.stepped |= term.offsets != Offsets::at(0) || term.masked != Masked::No;
                store.computed |= facts_.sources[term.source].kind == Kind::Foreign;
            }
            for (const Term& base : bases) {
                facts_.sources[base.source].writes.push_back(
                    {static_cast<uint32_t>(facts_.stores.size()),
                     base.offsets.plus(access.shape->leaves[component].offsets)});
            }
            facts_.stores.push_back(std::move(store));
        }
    }

    void useWord(const Component& component, const Term& term) {
        Source& source = facts_.sources[term.source];
        // The difference of two pointers is known to keep its value.
        if (!component.difference || source.partners.empty())
            source.valueUse = std::max(source.valueUse, Source::ValueUse::Word);
        source.number |= !component.difference;
    }

    void noteNumber(const Component& component) {
        for (const Term& term : component.terms) facts_.sources[term.source].number |= !component.difference;
    }

    /// Notes numeric uses that are too common to count as an unsupported pattern by themselves. Masked values
    /// have been handled already.
    void noteNumbers() {
        for (const Component& component : seen_.consumed) {
            if (!component.mangled) noteNumber(component);
        }
        for (const auto& [left, right, ordered, subtracted] : seen_.comparisons) {
            if (!subtracted) noteCompared(left, right);
            noteCompared(right, left);
        }
        for (const auto& [key, access] : seen_.accesses) noteLoneWords(access);
        for (const auto& [left, right] : seen_.masks) {
            noteMask(left, right);
            noteMask(right, left);
        }
    }

    /// A word that is stored without its other half is a number.
    void noteLoneWords(const Observations::Access& access) {
        const Value& stored = access.stored;
        for (size_t component = 0; component < stored.size(); ++component) {
            if (component + 1 < stored.size() &&
                !wholeTerms({stored[component], stored[component + 1]}).empty()) {
                ++component;
            } else {
                noteNumber(stored[component]);
            }
        }
    }

    /// `value` is one side of a comparison, and not what is subtracted from.
    void noteCompared(const Value& value, const Value& other) {
        if (isLoaded(other) && (wholeTerms(value).empty() || !wholeTerms(other).empty())) return;
        for (const Component& component : value) {
            if (component.mangled) continue;
            if (!isSentinel(other)) noteNumber(component);
            for (const Term& term : component.terms)
                facts_.sources[term.source].testedAlone |= value.size() == 1;
        }
    }

    void noteMask(const Component& component, const Component& mask) {
        const Number bits = mask.number.value_or(Number());
        const auto word = static_cast<uint32_t>(bits.value);
        for (const Term& term : component.terms) {
            Source& source = facts_.sources[term.source];
            if (bits.modulus == 0) {
                const uint32_t low = std::min({word, ~word, UINT32_MAX / 2});
                source.alignment = std::max(source.alignment, std::bit_ceil(low + 1));
            } else if (!hasOtherHalf(mask, term)) {
                source.number |= source.pointer;  // the pointer is aligned to an unknown size
            }
        }
    }

    [[nodiscard]] bool hasOtherHalf(const Component& component, const Term& term) const {
        const Source& one = facts_.sources[term.source];
        return std::ranges::any_of(component.terms, [&](const Term& other) {
            return other.source != term.source &&
                   (pairUp(one, facts_.sources[other.source]) || pairUp(facts_.sources[other.source], one));
        });
    }

    void useValue(const Value& value) {
        for (const Component& component : value) {
            for (const Term& term : component.terms) useWord(component, term);
        }
    }

    /// What a mask leaves of a word is a number, unless it goes on as one of these pointers.
    void useMasked(const Component& component, const std::vector<Term>& pointers = {}) {
        for (const Term& term : component.terms) {
            if (term.masked != Masked::No &&
                std::ranges::find(pointers, term.source, &Term::source) == pointers.end())
                useWord(component, term);
        }
    }

    void accessMasked(const Observations::Access& access, const std::vector<Term>& bases) {
        if (access.physical && !access.pointer.empty()) useMasked(access.pointer[0], bases);
        for (size_t component = 0; component < access.stored.size() && component < access.shape->leaves.size();
             ++component) {
            const Component& stored = access.stored[component];
            if (!stored.mangled) continue;
            // Such a component is plain only if its high half follows.
            useMasked(stored, isPlain(access, component) ? wholeTerms({stored, access.stored[component + 1]})
                                                         : std::vector<Term>());
        }
    }

    /// An aligned pointer may be tested for null and stepped back. Its order relative to another pointer is
    /// preserved only if no more than its tag bits were masked.
    void compareMasked(const Observations::Comparison& comparison) {
        const auto isZero = [](const Component& component) {
            return component.number && component.number->is(0);
        };
        const auto check = [&](const Value& value, const Value& other, bool steps) {
            if (value.empty() || std::ranges::none_of(value, &Component::mangled)) return;
            // (low | high) == 0
            const auto isWithItsHalf = [&](const Term& term) { return hasOtherHalf(value[0], term); };
            if (value.size() == 1 && !comparison.ordered && std::ranges::all_of(other, isZero) &&
                std::ranges::all_of(value[0].terms, isWithItsHalf))
                return;
            std::vector<Term> pointers = wholeTerms(value);
            if (!wholeTerms(other).empty()) {
                std::erase_if(pointers, [](const Term& term) { return term.masked == Masked::Address; });
            } else if (!steps && !std::ranges::all_of(other, isZero)) {
                pointers.clear();
            }
            for (const Component& component : value) useMasked(component, pointers);
        };
        check(comparison.left, comparison.right, comparison.subtracted);
        check(comparison.right, comparison.left, false);
    }

    /// What is compared with a pointer must move with it, such as the end of a range. Whether values that are
    /// no pointers here are pointers elsewhere shows only in the trace.
    void compare(const Value& left, const Value& right, bool ordered) {
        if (!isLoaded(left) || !isLoaded(right)) return;
        const std::array sides{wholeTerms(left), wholeTerms(right)};
        if (sides[0].empty() && sides[1].empty()) {
            useValue(left);
            useValue(right);
        }
        if (sides[0].empty() || sides[1].empty()) return;
        const auto holdsPointer = [&](const std::vector<Term>& terms) {
            return std::ranges::any_of(terms, [&](const Term& term) { return isKnownPointer(term.source); });
        };
        const bool pointers = std::ranges::any_of(sides, holdsPointer);
        for (size_t side = 0; side < 2; ++side) {
            if (pointers) noteSpecPointers(side == 0 ? left : right);
            for (const Component& component : side == 0 ? left : right) {
                for (const Term& term : component.terms) {
                    Source& source = facts_.sources[term.source];
                    source.number |= !pointers;
                    source.bound |=
                        pointers && (std::ranges::count(sides[side], term.source, &Term::source) != 0 ||
                                     hasOtherHalf({.terms = sides[side]}, term));
                }
            }
            for (const Term& term : sides[side]) {
                Source& source = facts_.sources[term.source];
                if (!pointers) {
                    source.valueUse = Source::ValueUse::Whole;
                    continue;
                }
                source.pointer = true;
                source.ordered |= ordered;
                for (const Term& partner : sides[1 - side]) source.partners.push_back(partner.source);
                work_ += sides[1 - side].size();
            }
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
    mutable size_t work_ = 0;
    std::set<std::pair<uint32_t, uint32_t>> specPointers_;
};

}  // namespace

ShaderFacts analyse(Words words) {
    try {
        const Module module(words);
        Shapes shapes(module);
        return Conclusions(interpret(module, shapes)).draw();
    } catch (const MalformedShader&) {
        return {.notUnderstood = true};
    }
}

}  // namespace bda::spirv
