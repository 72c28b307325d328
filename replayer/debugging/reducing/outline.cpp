#include "common/state/walk.hpp"
#include "replayer/analysis/pointers/pointer_analysis.hpp"
#include "replayer/debugging/reducing/edits.hpp"

namespace bda::debug {

Outline Outline::of(const std::string& trace) {
    struct Lister : state::Visitor {
        explicit Lister(const std::string& path) : reader(path) {}

        bool onRecord(const Record& record) override {
            outline.asksForAddresses |=
                record.tag == Tag::Event && kindOfEvent(record.payload) == fb::EventBody::BufferAddress;
            return true;
        }
        void onCall(DecodedCall& call) override {
            if (endsFrame(call) && !reader.isRestoring()) outline.units.push_back({reader.callNumber()});
        }
        void onExecuted(const state::Executed& executed) override {
            if (executed.action == 0 || executed.execution->submit == 0) return;
            ++outline.actions;
            if (executed.run != nullptr) takeShaders(executed.level().bound, *executed.run);
            if (executed.kind == state::CommandKind::EndPass) return;
            const auto [place, isNew] = places.try_emplace(executed.number, outline.units.size());
            if (isNew) outline.units.push_back({executed.number});
            outline.units[place->second].action = {executed.execution->submit, executed.action};
            outline.repeats |= !isNew;
        }
        void takeShaders(const state::BoundState& bound, const state::ShaderRun& run) {
            const state::ShaderUses uses = bound.usesOf(run);
            outline.followsPointers |= uses.followsPointers;
            for (const auto& [set, number] : uses.bindings) {
                const state::BoundSet* one = state::lookUp(bound.at(run.point).sets, set);
                const state::DescriptorSet* held = one != nullptr ? one->contents(walker.device) : nullptr;
                const auto* binding = held != nullptr ? state::lookUp(held->bindings, number) : nullptr;
                outline.lacksFirstDescriptor |=
                    binding != nullptr && !binding->elements.empty() && !binding->elements.contains(0);
            }
        }

        TraceReader reader;
        state::Walker walker{*this, state::Detail::Bindings};
        Outline outline;
        std::unordered_map<uint64_t, size_t> places;
    } lister(trace);
    state::walk(lister.reader, lister.walker, lister);
    lister.outline.submits = lister.walker.submits();
    lister.outline.calls = lister.reader.callNumber();
    return std::move(lister.outline);
}

bool hidesPointers(const std::string& trace) try {
    return std::ranges::any_of(replay::findPointers(replay::indexForReplay(trace)), [](const auto& found) {
        return found.second.hidesPointers || !found.second.inBuffers.empty();
    });
} catch (const Failure& failure) {
    if (failure.code() != ExitCode::Unsupported) throw;
    return true;
}

Json Outline::toJson() const {
    std::vector<uint64_t> numbers{actions, submits, calls};
    for (const bool flag : {repeats, followsPointers, asksForAddresses, lacksFirstDescriptor})
        numbers.push_back(flag ? 1 : 0);
    for (const Unit& unit : units)
        numbers.insert(numbers.end(), {unit.call, unit.action.submit, unit.action.action});
    return numbers;
}

Outline Outline::from(const Json& json) {
    const auto all = json.get<std::vector<uint64_t>>();
    Outline outline{
        {}, all.at(0), all.at(1), all.at(2), all.at(3) != 0, all.at(4) != 0, all.at(5) != 0, all.at(6) != 0};
    for (size_t at = 7; at + 3 <= all.size(); at += 3)
        outline.units.push_back({all[at], {all[at + 1], all[at + 2]}});
    return outline;
}

}  // namespace bda::debug
