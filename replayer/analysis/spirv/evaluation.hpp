// The state of the abstract interpreter. It only ever grows, so a pass that adds nothing is the last.
#pragma once

#include <utility>

#include "replayer/analysis/spirv/observations.hpp"

namespace bda::spirv {

inline bool within(Op op, Op first, Op last) {
    return op >= first && op <= last;
}

inline Scalar slice(const Value& value, size_t first, size_t count) {
    first = std::min(first, value.size());
    return Scalar(value).subspan(first, std::min(count, value.size() - first));
}

class Evaluation {
public:
    Evaluation(const Module& code, Shapes& types) : module(code), shapes(types) {}

    /// The number of components in a type.
    size_t widthOf(Id type) { return shapes.of(type).leaves.size(); }
    const Value& valueOf(Id id);
    /// Merges `from` into the components of `into` that start at `first`.
    void join(Value& into, Scalar from, size_t width, size_t first = 0);
    /// The index of a source, which is added if it is new.
    uint32_t source(Source::Kind kind, std::array<uint32_t, 3> key);
    /// Notes that the value, if the id is one, goes where its terms are not followed.
    void consume(Id id);
    /// Whether join() has added anything since this was last asked.
    bool takeChanged() { return std::exchange(changed_, false); }

    /// Calls `visit(variable, component)` for each place in a variable that the pointer may name.
    template <class Visit>
    void forEachPlace(const Value& pointer, Visit visit) {
        for (const Term& term : lowTermsOf(pointer)) {
            const auto found = variables.find(term.source);
            if (found == variables.end()) continue;
            const Offsets places = term.offsets.within(0, static_cast<int64_t>(found->second.size()) - 1);
            for (int64_t component = places.least; component <= places.most; ++component) {
                if (places.fits(component)) visit(found->second, static_cast<size_t>(component));
            }
        }
    }

    const Module& module;
    Shapes& shapes;
    Observations seen;
    std::map<Id, Value> values;
    std::map<uint32_t, Value> variables;  // by source
    Id function = 0;                      // the function of the current instruction

private:
    std::map<std::pair<Source::Kind, std::array<uint32_t, 3>>, uint32_t> sourceIds_;
    size_t work_ = 0;
    bool changed_ = true;
};

}  // namespace bda::spirv
