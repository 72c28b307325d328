#include "tools/bdareplay/reduce/reduction.hpp"

#include <unistd.h>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "format/container/trace_copy.hpp"
#include "replayer/analysis/actions/action_search.hpp"
#include "replayer/debugging/reducing/minimising.hpp"
#include "replayer/debugging/splitting/split_trace.hpp"

namespace bda {
namespace {

using debug::Outline;

/// The calls of those units that are not `gone`.
RangeSet callsOf(std::span<const Outline::Unit> units, const RangeSet& gone = {}) {
    std::vector<uint64_t> sorted;
    for (size_t i = 0; i < units.size(); ++i) {
        if (!gone.contains(i)) sorted.push_back(units[i].call);
    }
    std::ranges::sort(sorted);
    RangeSet calls;
    for (const uint64_t call : sorted) calls.add({call, call + 1});
    return calls;
}

uint64_t halfway(Range range) {
    return range.begin + range.size() / 2;
}

uint64_t hashOfFile(const std::string& path) {
    uint64_t hash = 0;
    forEachPieceOfFile(path, [&](Bytes piece) { hash = hashOf(bytesOf(std::array{hash, hashOf(piece)})); });
    return hash;
}

}  // namespace

Reduction::Reduction(Workbench& bench, Fault& fault, Candidate source, Outline outline, std::string file)
    : bench_(bench),
      fault_(fault),
      file_(std::move(file)),
      best_(std::move(source)),
      outline_(std::move(outline)) {
    save();
    if (outline_.followsPointers)
        hidesPointers_ = bench.ask(best_, [](const std::string& trace) { return debug::hidesPointers(trace); });
}

void Reduction::showProgress() const {
    if (isatty(STDERR_FILENO) != 0)
        showStatus(fmt::format("reducing: {}, {} left, run {}", byteSize(best_.size()),
                               counted(outline_.actions, "action"), fault_.runs + 1));
}

/// A snapshot may be larger than the calls that it replaces, and still be the better start.
void Reduction::save() {
    const std::pair now(best_.size(), outline_.actions);
    if (now.first > saved_.first && now.second >= saved_.second) return;
    NewFile file(file_);
    forEachPieceOfFile(best_.path(), TraceWriter::toFile(file.open(), file_));
    file.commit();
    const bool isNews = now.second < saved_.second / 2 || now.first < saved_.first / 2;
    if (std::exchange(saved_, now).first != UINT64_MAX && isNews && isatty(STDERR_FILENO) == 0)
        note("reducing: {}, {} left", byteSize(now.first), counted(now.second, "action"));
}

Outline Reduction::outlineOf(const Candidate& trace) const {
    return Outline::from(bench_.ask(trace, [](const std::string& path) { return Outline::of(path).toJson(); }));
}

bool Reduction::accept(const Candidate& candidate) {
    if (!candidate) return false;
    showProgress();
    const auto [verdict, isNew] = verdicts_.try_emplace(hashOfFile(candidate.path()), false);
    if (!isNew && !verdict->second) return false;
    Outline outline = outlineOf(candidate);
    if (outline.followsPointers && !outline.asksForAddresses && outline_.asksForAddresses) return false;
    // Translated shaders go first, since only they survive a pointer that an edit has broken.
    if (isNew && outline.followsPointers && fault_.hasLostPointers(candidate)) return false;
    if (isNew && !fault_.showsIn(candidate)) return false;
    best_ = candidate;
    outline_ = std::move(outline);
    save();
    return verdict->second = true;
}

Candidate Reduction::swept(const Candidate& from, const RangeSet& roots, uint64_t lastCall) {
    if (roots.empty()) return {};
    debug::Selection selection = style_;
    selection.roots = roots;
    selection.keepsAddressed |= hidesPointers_;
    selection.lastCall = lastCall;
    return bench_.edit(
        from, [&](const std::string& trace, TraceWriter& writer) { debug::sweep(trace, selection, writer); });
}

Candidate Reduction::trimmed(const Candidate& from, uint64_t submit, Workbench::Arguments options) {
    std::ranges::copy(fault_.plainOptions(), std::back_inserter(options));
    Workbench::Arguments settings = fault_.goodSide().value_or(Workbench::Arguments());
    settings.push_back(fmt::format("{}=1", trialVariable));
    return bench_.trim(from, submit, options, settings);
}

bool Reduction::chooseStyle(const Candidate& from, const RangeSet& roots, uint64_t lastCall) {
    constexpr std::array styles{std::pair(false, false), std::pair(false, true), std::pair(true, false),
                                std::pair(true, true)};
    return std::ranges::any_of(styles, [&](const auto& style) {
        style_ = {.keepsSynchronisation = style.first, .keepsAddressed = style.second};
        return accept(swept(from, roots, lastCall));
    });
}

bool Reduction::isolate(const Candidate& from, ActionId action) {
    const auto split = [&](const replay::Options& own, const TraceWriter::Output& output) {
        const auto isIt = [&](const state::Executed& one, const auto&) {
            return ActionId{one.execution->submit, one.action} == action;
        };
        const debug::SplitTrace steps({.trace = own.trace}, {action.submit, isIt, action});
        forEachPieceOfFile(steps.path(), output);
        return Json(steps.index.totals.submits);
    };
    Json submits;
    const Candidate steps = bench_.write(from, split, &submits);
    const Candidate cut = steps ? trimmed(steps, submits.get<uint64_t>()) : Candidate();
    const Outline outline = cut ? outlineOf(cut) : Outline();
    if (outline.units.empty()) return false;
    style_ = {};
    if (accept(swept(cut, callsOf(std::span(outline.units).last(1))))) return sweeps_ = true;
    if (!accept(cut)) return false;
    sweeps_ = chooseStyle(cut, callsOf(outline.units));
    sweeps_ ? dropUnits() : dropCalls();
    return true;
}

/// Each prefix keeps the inputs of its last action as they were.
bool Reduction::isolateLastNeeded() {
    const Candidate from = best_;
    const std::vector<Outline::Unit> units = outline_.units;
    const uint64_t count = debug::leastThatHolds({1, units.size() + 1}, [&](uint64_t length) {
        return accept(swept(from, callsOf(std::span(units).first(length))));
    });
    const ActionId last = units[count - 1].action;
    return last.action != 0 && isolate(from, last);
}

void Reduction::startLater() {
    const Candidate from = best_;
    const uint64_t submits = outline_.submits;
    // Each number is a count of submits that stay.
    debug::leastThatHolds({1, submits + 1},
                          [&](uint64_t count) { return accept(trimmed(from, submits + 1 - count)); });
}

void Reduction::dropUnits() {
    const Candidate from = best_;
    const std::vector<Outline::Unit> units = outline_.units;
    const RangeSet gone = debug::droppable(
        {0, units.size()}, [&](const RangeSet& tried) { return accept(swept(from, callsOf(units, tried))); },
        halfway);
    if (gone.empty()) accept(swept(from, callsOf(units)));
}

void Reduction::dropCalls() {
    style_ = {.keepsSynchronisation = true, .keepsAddressed = true};
    const Candidate from = best_;
    RangeSet all({1, outline_.calls + 1});
    if (!accept(swept(from, all))) return;
    const uint64_t end = debug::leastThatHolds(
        {2, outline_.calls + 2}, [&](uint64_t first) { return accept(swept(from, RangeSet({1, first}))); });
    all = RangeSet({1, end});
    debug::droppable(
        {1, end - 1}, [&](const RangeSet& tried) { return accept(swept(from, all.without(tried))); }, halfway);
}

void Reduction::dropWork(const Sighting& known) {
    ActionId action = known.action;
    if (action.action == 0 && known.call != 0) {
        const Json id = bench_.ask(best_, [&](const std::string& trace) {
            const Json found = actionRecordedBy(trace, known.call);
            return found.is_null() ? found : found["id"];
        });
        if (id.is_string()) action = ActionId::parse("an action", id);
    }
    if (action.action != 0 && isolate(best_, action)) return;
    if (known.call != 0 && chooseStyle(Candidate(best_), RangeSet({known.call, known.call + 1}), known.call))
        return;
    // The search that follows costs many runs, and would be misled by one that fails to show the fault.
    if (fault_.findsItRarer(best_)) {
        verdicts_.clear();
        return dropWork(known);
    }
    if (outline_.repeats) accept(bench_.edit(best_, debug::unroll));
    sweeps_ = chooseStyle(Candidate(best_), callsOf(outline_.units));
    if (!sweeps_ || outline_.units.empty()) {
        startLater();
        return dropCalls();
    }
    const debug::Selection style = style_;
    if (isolateLastNeeded()) return;
    style_ = style;
    startLater();
    dropUnits();
}

void Reduction::zeroData() {
    const Candidate from = best_;
    // A fault that ends the replay keeps translated shaders from telling of a lost pointer. And a loop that
    // zeroes have made endless would pass for a hang or a lost device.
    const Sighting& fault = fault_.first();
    const bool mayBeLoop = fault.isHang || fault.key == "VK_ERROR_DEVICE_LOST";
    const bool onlyTexels =
        outline_.lacksFirstDescriptor || (fault.isFatal && (outline_.followsPointers || mayBeLoop));
    const auto list = [&](const std::string& trace) {
        std::vector<uint64_t> all;
        for (const debug::DataPiece& piece : debug::dataOf(trace, onlyTexels))
            all.insert(all.end(), {piece.place.begin, piece.place.end, piece.weight, piece.object});
        return Json(all);
    };
    const auto numbers = bench_.ask(from, list).get<std::vector<uint64_t>>();
    std::vector<debug::DataPiece> pieces;
    std::vector<uint64_t> weightBefore{0};
    for (size_t at = 0; at + 4 <= numbers.size(); at += 4) {
        pieces.push_back({{numbers[at], numbers[at + 1]}, numbers[at + 2], numbers[at + 3]});
        weightBefore.push_back(weightBefore.back() + pieces.back().weight);
    }
    const auto canZero = [&](const RangeSet& tried) {
        RangeSet places;
        for (const Range& range : tried) {
            for (uint64_t i = range.begin; i < range.end; ++i) places.add(pieces[i].place);
        }
        return accept(bench_.edit(from, [&](const std::string& trace, TraceWriter& writer) {
            debug::zeroData(trace, places, writer);
        }));
    };
    // Objects are told apart whatever their size, since an asset may be a secret. Within one, only size counts.
    uint64_t split = 0;
    const auto middleOf = [&](Range range) {
        constexpr uint64_t mostSplitsInObjects = 48;
        constexpr uint64_t leastWeight = 16 << 10;
        for (uint64_t distance = 0; distance <= range.size() / 2; ++distance) {
            for (const uint64_t place : {halfway(range) - distance, halfway(range) + distance}) {
                if (place > range.begin && place < range.end &&
                    pieces[place].object != pieces[place - 1].object)
                    return place;
            }
        }
        const uint64_t weight = weightBefore[range.end] - weightBefore[range.begin];
        return weight > std::max(leastWeight, best_.size() / 16) && ++split <= mostSplitsInObjects
                   ? halfway(range)
                   : range.end;
    };
    debug::droppable({0, pieces.size()}, canZero, middleOf);
}

void Reduction::dropData() {
    constexpr uint64_t worthWatching = 64 << 10;
    if (sweeps_ && outline_.followsPointers && best_.size() > worthWatching && !fault_.first().isFatal) {
        const Candidate cut = trimmed(best_, 1, {"--touched"});
        if (const Candidate small = cut ? swept(cut, callsOf(outlineOf(cut).units)) : cut;
            small && small.size() < best_.size())
            accept(small);
    }
    zeroData();
    std::vector<Workbench::Edit> edits{debug::dropUnusedFeatures, debug::dropUnusedBindings};
    if (sweeps_) edits.emplace_back(debug::mergeBlankImages);
    const Candidate from = best_;
    const RangeSet roots = callsOf(outline_.units);
    const auto canApply = [&](const RangeSet& tried) {
        Candidate edited = from;
        for (size_t i = 0; i < edits.size(); ++i) {
            if (tried.contains(i)) edited = bench_.edit(edited, edits[i]);
        }
        return accept(sweeps_ && !roots.empty() ? swept(edited, roots) : edited);
    };
    debug::droppable({0, edits.size()}, canApply, halfway);
}

void Reduction::addChecks() {
    const std::optional<Workbench::Arguments> good = fault_.goodSide();
    if (!good) return;
    const Candidate checked = bench_.trim(best_, 1, fault_.plainOptions(), *good);
    style_.keepsChecks = true;
    const Candidate small =
        checked && sweeps_ ? swept(checked, callsOf(outlineOf(checked).units)) : Candidate();
    for (const Candidate& candidate : {small, checked}) {
        Workbench::Arguments options = fault_.plainOptions();
        options.emplace_back("--verify");
        if (candidate && bench_.replay(candidate, options, *good).value("exit_code", 1) == 0 &&
            accept(candidate)) {
            hasChecks_ = true;
            return;
        }
    }
    note("the result has no checks, since the good side gave none that it can repeat");
}

void Reduction::run() {
    dropWork(fault_.first());
    dropData();
    if (!fault_.goodSide() && fault_.findsItRarer(best_)) {
        verdicts_.clear();
        dropWork({});
        dropData();
    }
    addChecks();
    const auto compress = [](const replay::Options& own, const TraceWriter::Output& output) {
        constexpr size_t largeChunks = size_t{15} << 20;
        TraceReader reader(own.trace);
        TraceWriter writer(output, highestCompressionLevel, largeChunks);
        copyRecords(reader, writer, [](const Record&) { return true; });
        return Json();
    };
    best_ = bench_.write(best_, compress, nullptr, true);
    saved_ = {UINT64_MAX, UINT64_MAX};
    save();
    showStatus("");
}

}  // namespace bda
