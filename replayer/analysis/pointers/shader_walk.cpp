#include "replayer/analysis/pointers/shader_walk.hpp"

#include <deque>
#include <ranges>

#include "replayer/analysis/pointers/compared_pointers.hpp"
#include "replayer/analysis/pointers/constant_pointers.hpp"
#include "replayer/analysis/pointers/pointer_use.hpp"

namespace bda::replay {
namespace {

using spirv::ShaderFacts;
using spirv::Source;
using spirv::SourceOffset;
using Elements = std::map<uint32_t, state::Descriptor>;

/// Whether the shader surely reads this word, or only may, at an index that is not known.
enum class Read : uint8_t { Inexact, Exact };

/// Whether the read proves that the value is used as a number. A lone word at an unknown index does not.
bool valueMatters(const Source& word, Read read) {
    return word.valueUse == Source::ValueUse::Whole ||
           (word.valueUse == Source::ValueUse::Word && read == Read::Exact);
}

unsigned valueMark(const Source& word) {
    return word.number && word.kind == Source::Kind::Memory ? Candidates::Watched : Candidates::ValueMatters;
}

/// Whether plain memory can be skipped. Under a long descriptor array it cannot, since it needs a watch.
bool learnsNothingFromPlain(const Source& source, const WalkedArray* array) {
    return array == nullptr && source.writes.empty();
}

}  // namespace

class ShaderWalk::Walker {
public:
    explicit Walker(DeviceModel& model) : model_(model), candidates_(model.candidates) {}

    void run(Stage& stage, const Bindings& bindings, std::span<const Location> pushed,
             std::span<const Records> records) {
        facts_ = &stage.shader->facts;
        hash_ = stage.shader->hash;
        kind_ = stage.made->kind;
        noteLimits(stage);
        if (!stage.constants) stage.constants = findConstants(model_, stage);
        // A second time, because a shader may read what it has stored.
        constexpr int mostPasses = 8;
        for (int pass = 0, passes = 2; pass < passes; ++pass) {
            const uint64_t version = model_.version;
            if (std::exchange(visitedVersion_, version) != version || !facts_->stores.empty()) visited_.clear();
            shaders_.insert(stage.shader);  // keeps the addresses in `visited_` unique
            for (const auto& [source, location] : *stage.constants) noteRead(source, location, Read::Inexact);
            for (const Source& root : facts_->sources) visitRoot(root, bindings, pushed, records);
            for (; !pending_.empty(); pending_.pop_front()) visit(pending_.front());
            const bool reachedAll = applyStores();
            settleComparisons(model_, *facts_, std::exchange(compared_, {}));
            if (reachedAll && model_.version == version) return;
            if (!reachedAll) passes = std::min(passes + 1, mostPasses);
        }
    }

private:
    /// The memory that a source points to.
    struct Target {
        const Source* source;
        BufferView view;
        Offsets start;
        bool inexact = false;
        /// Set if it is an element of a long array, or has been reached from one.
        WalkedArray* array = nullptr;
        std::optional<uint32_t> element;
    };

    struct PendingStore {
        uint32_t store;
        ModelledMemory* memory;
        Offsets words;
        bool inexact;
    };

    void noteLimits(const Stage& stage) {
        Candidates::Gaps& gaps = candidates_.gaps;
        gaps.hiddenPointers |= facts_->notUnderstood || facts_->hidesPointers || facts_->foreignPointers;
        gaps.fetchedPointers |= facts_->notUnderstood || facts_->foreignPointers;
        gaps.fetchedValuesMatter |= facts_->usesForeignValues;
        gaps.texelsMatter |= facts_->usesTexels;
        if (stage.constants) return;
        for (const Source& word : facts_->sources) {
            if (word.bound && word.kind == Source::Kind::Memory) candidates_.noteBound(hash_, word);
        }
        const auto unsupportedPattern = [&](bool condition, const char* what) {
            if (condition)
                candidates_.unsupportedPattern(
                    fmt::format("the shader of object {} {}", raw(stage.shader->id), what));
        };
        unsupportedPattern(facts_->hidesPointers,
                           "makes pointers from tagged, packed, split or built-in values");
        unsupportedPattern(facts_->foreignPointers,
                           "takes pointers from vertex input, another stage or an image");
        unsupportedPattern(facts_->notUnderstood, "could not be analysed");
    }

    void visitRoot(const Source& root, const Bindings& bindings, std::span<const Location> pushed,
                   std::span<const Records> records) {
        if (root.reads.empty() && root.changes.empty()) return;
        if (root.kind == Source::Kind::PushConstants) visitSmall(root, pushed);
        if (root.kind == Source::Kind::Descriptor) visitDescriptors(root, bindings);
        if (root.kind != Source::Kind::ShaderRecord) return;
        for (const Records& table : records) {
            const LiveBuffers::Entry* entry = model_.live.find(table.address);
            if (entry == nullptr || (table.stages & kind_) == 0 || table.stride > INT32_MAX) continue;
            const uint64_t first = table.address - raw(entry->buffer->address);
            pending_.push_back({&root,
                                {entry->buffer, {first, first + table.size}},
                                Offsets::every(static_cast<int64_t>(table.stride), table.stride == 0 ? 1 : 0)
                                    .plus(shiftOf(first + model_.facts.gpu().group_handle_size()))});
        }
    }

    void visitSmall(const Source& root, std::span<const Location> locations) {
        for (const Location& location : locations) {
            candidates_.mark(location.id, Candidates::Readable);
            for (const SourceOffset& read : root.reads) {
                if (read.offsets.contains(static_cast<int64_t>(location.offset)))
                    noteRead(read.source, location, Read::Exact);
                if (read.offsets.mayMeet(Offsets::every(4, 2).plus(shiftOf(location.offset))))
                    noteTouch(read.source);
            }
        }
    }

    void visitDescriptors(const Source& root, const Bindings& bindings) {
        const auto [setIndex, bindingIndex, wanted] = root.key;
        const state::BoundSet* bound = state::lookUp(bindings.bound.sets, setIndex);
        const state::DescriptorSet* set = bound != nullptr ? bound->contents(bindings.device) : nullptr;
        const auto* binding = set != nullptr ? state::lookUp(set->bindings, bindingIndex) : nullptr;
        if (binding == nullptr) return noteUnknownTarget(root);  // as with descriptor buffers
        const Elements& elements = binding->elements;
        if (!binding->bytes.empty())
            visitSmall(root, bindings.notes[set->id][bindingIndex].inlineBytes.locations);
        if (wanted == Source::anyElement && elements.size() >= ArrayHistory::leastElements && !bound->pushed &&
            bound->dynamicOffsets.empty()) {
            BindingNotes& notes = bindings.notes[set->id][bindingIndex];
            if (!notes.history || notes.history->pays()) return visitChanges(root, elements, notes);
        }
        const auto [first, last] = wanted == Source::anyElement ? std::pair(elements.begin(), elements.end())
                                                                : elements.equal_range(wanted);
        for (const auto& [element, descriptor] : std::ranges::subrange(first, last)) {
            const BufferView view = viewOf(descriptor);
            const Range range = view.range.shifted(
                set->layout->dynamicOffsetOf({bindingIndex, element}, bound->dynamicOffsets));
            if (view.buffer != nullptr) pending_.push_back({&root, {view.buffer, range}, shiftOf(range.begin)});
        }
    }

    /// Without a buffer for a null descriptor, and for one of another type in a mutable binding.
    [[nodiscard]] BufferView viewOf(const state::Descriptor& descriptor) const {
        if (descriptor.buffer.buffer == VK_NULL_HANDLE) return {};
        const ResourceFacts& buffer = model_.traceIndex.resource(idIn(descriptor.buffer.buffer));
        return {&buffer, buffer.part(descriptor.buffer.offset, descriptor.buffer.range)};
    }

    void visitChanges(const Source& root, const Elements& all, BindingNotes& binding) {
        if (!binding.history) binding.history = std::make_shared<ArrayHistory>();
        ArrayHistory& history = *binding.history;
        Alarms& changes = *history.changes;
        if (changes.size() > 4 * all.size()) {
            changes.clear();
            for (auto& [source, walked] : history.walks) walked.behindPointers->push_back(0);
        }
        WalkedArray& array = history.walks[&root];
        history.debt = std::max<int64_t>(history.debt + (array.behindPointers->empty() ? -1 : 4), 0);
        // Which elements still lead there is not known.
        if (!array.behindPointers->empty()) {
            array.behindPointers->clear();
            array = {.behindPointers = array.behindPointers};
        }
        std::set<uint32_t> elements = std::exchange(array.restless, {});
        if (array.isNew) {
            for (const auto& [element, descriptor] : all) elements.insert(elements.end(), element);
        } else {
            elements.insert(changes.begin() + static_cast<ptrdiff_t>(array.changesSeen), changes.end());
        }
        array.changesSeen = changes.size();
        arrays_.push_back(&array);
        for (const auto& [source, value] : array.moved) movedWords_[source].join(value);
        for (const uint32_t element : elements) {
            const state::Descriptor* descriptor = state::lookUp(all, element);
            const BufferView view = descriptor != nullptr ? viewOf(*descriptor) : BufferView();
            if (view.buffer == nullptr) continue;
            if (view.buffer->piecewise) array.restless.insert(element);
            model_.heap.forEachPart(*view.buffer, view.range,
                                    [&](ModelledMemory& memory, Range part, uint64_t shift) {
                                        memory.watches.add(part.shifted(shift), history.changes, element);
                                    });
            pending_.push_back({&root, view, shiftOf(view.range.begin), false, &array, element});
        }
    }

    /// Makes the next walk visit the current array element again, even if nothing has changed.
    void visitAgain() const {
        if (at_.array == nullptr) return;
        if (at_.element) {
            at_.array->restless.insert(*at_.element);
        } else {
            at_.array->behindPointers->push_back(0);
        }
    }

    void watchPointer(uint64_t address) {
        if (at_.array != nullptr)
            model_.addressWatches.add({address - 1, address + 1}, at_.array->behindPointers, 0);
    }

    void noteTouch(uint32_t source) {
        const Source& word = facts_->sources[source];
        if (touching_.insert(&word).second) candidates_.noteTouch(hash_, word);
    }

    /// Notes that the memory that the source points to is unknown.
    void noteUnknownTarget(const Source& source) {
        for (const SourceOffset& read : source.reads) noteTouch(read.source);
        const auto isPointer = [&](const SourceOffset& read) { return facts_->sources[read.source].pointer; };
        candidates_.gaps.unknownTargets |= std::ranges::any_of(source.reads, isPointer);
        candidates_.gaps.unknownChanges |= !source.changes.empty();
        candidates_.gaps.unknownStores |= std::ranges::any_of(source.writes, [&](const SourceOffset& write) {
            return !facts_->stores[write.source].sources.empty();
        });
    }

    void visit(const Target& target) {
        model_.budget.check();
        if (learnsNothingFromPlain(*target.source, target.array) && model_.heap.isPlain(*target.view.buffer))
            return;
        VisitedTargets& visited = target.array != nullptr ? target.array->visited : visited_;
        if (!target.element && !visited
                                    .emplace(target.source, target.view.buffer, target.start.anchor,
                                             target.start.stride, target.view.range.end)
                                    .second)
            return;
        at_ = target;
        if (target.view.buffer->piecewise) visitAgain();
        const auto watch = [&](ModelledMemory& memory, const Offsets& words) {
            if (target.array != nullptr && !target.element)
                memory.watches.add(bytesOfWords(words), target.array->behindPointers, 0);
        };
        const bool isRoot = target.source->kind < Source::Kind::SpecConstant;
        for (const SourceOffset& read : target.source->reads) {
            const bool exact = !target.inexact && (isRoot || read.offsets.bounded());
            model_.heap.forEachPart(target.view, target.start.plus(read.offsets),
                                    [&](ModelledMemory& memory, const Offsets& words, uint64_t shift) {
                                        watch(memory, words);
                                        readWords(read.source, *target.view.buffer, memory, words, shift,
                                                  exact ? Read::Exact : Read::Inexact);
                                    });
        }
        for (const SourceOffset& write : target.source->writes) {
            model_.heap.forEachPart(
                target.view, target.start.plus(write.offsets),
                [&](ModelledMemory& memory, const Offsets& words, uint64_t) {
                    watch(memory, words);
                    if (target.array != nullptr) target.array->stored[write.source];
                    addStore({write.source, &memory, words, target.inexact || words.stride == 4});
                });
        }
        for (const Offsets& change : target.source->changes) {
            model_.heap.forEachPart(target.view, target.start.plus(change),
                                    [&](ModelledMemory& memory, const Offsets& words, uint64_t) {
                                        watch(memory, words);
                                        memory.outdated.add(bytesOfWords(words));
                                    });
        }
        at_ = {};
    }

    /// If one instruction stores into the same memory many times, the later stores are merged.
    void addStore(const PendingStore& store) {
        auto& [count, last] = storeCounts_[{store.store, store.memory}];
        if (++count > ModelledMemory::mostStores) {
            stores_[last].words = stores_[last].words.joined(store.words);
            stores_[last].inexact = true;
            return;
        }
        last = stores_.size();
        stores_.push_back(store);
    }

    void readWords(uint32_t source, const ResourceFacts& buffer, ModelledMemory& memory, const Offsets& words,
                   uint64_t shift, Read read) {
        const Source& word = facts_->sources[source];
        if ((word.number || word.testedAlone || word.alignment > 1) && !touching_.contains(&word) &&
            memory.mayTouchCandidate(words))
            noteTouch(source);
        const auto matters = [&](const SourceOffset& next) { return facts_->sources[next.source].pointer; };
        // A long table of pointers to plain data is followed into each buffer as a whole, and only once.
        const bool shallow = std::ranges::none_of(word.reads, matters);
        constexpr size_t mostExactTargets = 256;
        size_t count = 0;
        const uint64_t tableRead = ++model_.tableReads;
        const unsigned marks = marksOf(word);
        const bool followsWhole = shallow && word.pointer && !word.moved && word.partners.empty() &&
                                  word.valueUse == Source::ValueUse::None;
        const Edge edge = edgeOf(word);
        const bool leadsToNumbers = learnsNothingFromPlain(word, at_.array) && word.changes.empty();
        bool hasSkipped = false;
        Range ids;  // candidates that are yet to be marked
        memory.forEachLocation(words, [&](const Location& location) {
            if (++count <= mostExactTargets || !followsWhole) [[unlikely]]
                return noteRead(source, location, read, {&buffer, location.offset - shift, &memory});
            if (location.frozenAt != 0 && location.frozenAt <= model_.live.newestMemory()) [[unlikely]]
                usePointer(model_, word, location, {&buffer, location.offset - shift, &memory});
            if (location.id != ids.end) candidates_.mark(std::exchange(ids, {location.id, location.id}), marks);
            ++ids.end;
            if (leadsToNumbers && !model_.heap.mayHoldCandidatesAt(location.value))
                return void(hasSkipped = true);
            const LiveBuffers::Entry* entry = model_.live.find(location.value, edge);
            if (entry == nullptr || entry->tableRead == tableRead) return;
            entry->tableRead = tableRead;
            followIntoWhole(word, *entry->buffer);
        });
        candidates_.mark(ids, marks);
        if (hasSkipped) readStoredNumbers(word);
        // Too many pointers to watch one by one.
        if (!ids.empty() && at_.array != nullptr)
            model_.addressWatches.add({0, UINT64_MAX}, at_.array->behindPointers, 0);
        bool anyStored = false;
        for (const StoredWords& stored : memory.stores) {
            if (!stored.words.mayMeet(words)) continue;
            anyStored = true;
            count += stored.value.candidates.rangeCount();
            readStored(source, stored.value, read);
        }
        // Nothing that could be patched explains this pointer.
        if (word.pointer && anyStored && count == 0) useStoredPointer(model_, word, {.computed = true});
    }

    void readStored(uint32_t source, const StoredValue& value, Read read) {
        const Source& word = facts_->sources[source];
        if (word.moved) noteMoved(source, value);
        if (valueMatters(word, value.inexact ? Read::Inexact : read))
            candidates_.mark(value.candidates, valueMark(word));
        if (!word.pointer) return;
        useStoredPointer(model_, word, value);
        if (value.leadsAnywhere || value.computed || value.inexact) return noteUnknownTarget(word);
        for (const uint64_t address : value.addresses) {
            watchPointer(address);
            if (const LiveBuffers::Entry* entry = model_.live.find(address, edgeOf(word)))
                follow(word, *entry->buffer, address);
        }
    }

    /// Stands for following a pointer into each of many buffers that hold no candidate.
    void readStoredNumbers(const Source& pointer) {
        for (const SourceOffset& read : pointer.reads)
            readStored(read.source, model_.heap.storedNumbers(), Read::Inexact);
    }

    void followIntoWhole(const Source& word, const ResourceFacts& buffer) {
        pending_.push_back({&word, {&buffer, {0, buffer.length}}, Offsets::every(4, 0), true, at_.array});
    }

    void noteMoved(uint32_t source, const StoredValue& value) {
        movedWords_[source].join(value);
        if (!value.candidates.empty()) return visitAgain();
        if (at_.array != nullptr) at_.array->moved[source].join(value);
    }

    /// Marks a candidate that a shader reads.
    void noteRead(uint32_t source, const Location& location, Read read, const Holder& holder = {}) {
        const Source& word = facts_->sources[source];
        const bool onlyComputedWith = read == Read::Exact && !word.pointer && !facts_->hidesPointers;
        candidates_.mark(location.id, marksOf(word) | (onlyComputedWith ? unsigned{Candidates::Number} : 0U));
        if (valueMatters(word, read)) candidates_.mark(location.id, valueMark(word));
        if (!word.partners.empty()) compared_[source].push_back(location);
        if (word.moved) movedWords_[source].add(location);
        if (word.moved || !word.partners.empty()) visitAgain();
        if (word.pointer) watchPointer(location.value);
        const ResourceFacts* target = word.pointer ? usePointer(model_, word, location, holder) : nullptr;
        if (target != nullptr) follow(word, *target, location.value);
    }

    void follow(const Source& word, const ResourceFacts& target, uint64_t address) {
        if (word.reads.empty() && word.changes.empty()) return;
        pending_.push_back(
            {&word, {&target, {0, target.length}}, shiftOf(address - raw(target.address)), false, at_.array});
    }

    [[nodiscard]] StoredValue valueOf(uint32_t store) const {
        StoredValue value{.computed = facts_->stores[store].computed,
                          .leadsAnywhere = facts_->stores[store].stepped};
        for (const uint32_t source : facts_->stores[store].sources) {
            if (const auto found = movedWords_.find(source); found != movedWords_.end())
                value.join(found->second);
        }
        return value;
    }

    /// False if something new is stored through a long array, all of which must then be walked.
    bool applyStores() {
        std::map<uint32_t, StoredValue> values;  // by store
        for (const PendingStore& pending : std::exchange(stores_, {})) {
            model_.budget.check();
            const auto [value, isNew] = values.try_emplace(pending.store);
            if (isNew) value->second = valueOf(pending.store);
            StoredWords stored{pending.words, value->second};
            stored.value.inexact |= pending.inexact;
            model_.version += pending.memory->noteStore(stored) ? 1 : 0;
        }
        storeCounts_.clear();
        bool reachedAll = true;
        for (WalkedArray* array : std::exchange(arrays_, {})) {
            const bool wasWhole = std::exchange(array->isNew, false);
            for (auto& [store, value] : array->stored) {
                if (!value.join(valueOf(store)) || wasWhole) continue;
                array->behindPointers->push_back(0);
                reachedAll = false;
            }
        }
        movedWords_.clear();
        return reachedAll;
    }

    DeviceModel& model_;
    Candidates& candidates_;
    const ShaderFacts* facts_ = nullptr;
    uint64_t hash_ = 0;
    VkShaderStageFlags kind_ = 0;
    /// Words that are known to touch candidates.
    std::unordered_set<const Source*> touching_;
    std::deque<Target> pending_;
    std::vector<PendingStore> stores_;
    /// By store and memory: how many there were, and where the last is.
    std::map<std::pair<uint32_t, const ModelledMemory*>, std::pair<size_t, size_t>> storeCounts_;
    std::map<uint32_t, StoredValue> movedWords_;  // by source
    ComparedLocations compared_;
    Target at_{};                       // the target that is being visited
    std::vector<WalkedArray*> arrays_;  // the long arrays of this walk
    VisitedTargets visited_;
    uint64_t visitedVersion_ = 0;
    std::set<std::shared_ptr<const AnalysedShader>> shaders_;
};

ShaderWalk::ShaderWalk(DeviceModel& model) : walker_(std::make_unique<Walker>(model)) {}
ShaderWalk::~ShaderWalk() = default;

void ShaderWalk::run(const Bindings& bindings, std::span<const Location> pushed,
                     std::span<const Records> records) {
    for (Stage* stage : bindings.stages) walker_->run(*stage, bindings, pushed, records);
}

}  // namespace bda::replay
