#include "common/state/walk.hpp"
#include "replayer/debugging/reducing/edits.hpp"

namespace bda::debug {

Outline Outline::of(const std::string& trace) {
    struct Lister : state::Visitor {
        explicit Lister(const std::string& path) : reader(path) {}

        void onCall(DecodedCall& call) override {
            if (endsFrame(call) && !reader.isRestoring()) outline.units.push_back({reader.callNumber()});
        }
        void onExecuted(const state::Executed& executed) override {
            if (executed.action == 0 || executed.execution->submit == 0) return;
            ++outline.actions;
            if (executed.run != nullptr)
                outline.followsPointers |= executed.level().bound.usesOf(*executed.run).followsPointers;
            if (executed.kind == state::CommandKind::EndPass) return;
            const auto [place, isNew] = places.try_emplace(executed.number, outline.units.size());
            if (isNew) outline.units.push_back({executed.number});
            outline.units[place->second].action = {executed.execution->submit, executed.action};
            outline.repeats |= !isNew;
        }

        TraceReader reader;
        Outline outline;
        std::unordered_map<uint64_t, size_t> places;
    } lister(trace);
    state::Walker walker(lister, state::Detail::Bindings);
    state::walk(lister.reader, walker, lister);
    lister.outline.submits = walker.submits();
    lister.outline.calls = lister.reader.callNumber();
    return std::move(lister.outline);
}

Json Outline::toJson() const {
    std::vector<uint64_t> numbers{actions, submits, calls, repeats ? 1U : 0U, followsPointers ? 1U : 0U};
    for (const Unit& unit : units)
        numbers.insert(numbers.end(), {unit.call, unit.action.submit, unit.action.action});
    return numbers;
}

Outline Outline::from(const Json& json) {
    const auto all = json.get<std::vector<uint64_t>>();
    Outline outline{{}, all.at(0), all.at(1), all.at(2), all.at(3) != 0, all.at(4) != 0};
    for (size_t at = 5; at + 3 <= all.size(); at += 3)
        outline.units.push_back({all[at], {all[at + 1], all[at + 2]}});
    return outline;
}

}  // namespace bda::debug
