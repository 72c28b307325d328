#include <deque>

#include "replayer/analysis/evidence/bindings.hpp"

namespace bda::replay {
namespace {

using spirv::Location;
using spirv::ShaderFacts;
using spirv::Source;

unsigned marksOf(const Source& word) {
    const auto when = [](bool condition, unsigned mark) { return condition ? mark : 0; };
    return when(word.pointer, Candidates::Pointer) | when(word.forward, Candidates::Forward) |
           when(word.backward, Candidates::Backward) | when(word.moved, Candidates::Moved);
}

/// A single word at an unknown index says too little.
bool valueMatters(const Source& word, bool exact) {
    return word.valueUse == Source::ValueUse::Whole || (word.valueUse == Source::ValueUse::Word && exact);
}

Edge edgeOf(const Source& word) {
    return word.backward && !word.forward ? Edge::End : Edge::Start;
}

Source driverPointer() {
    return {.pointer = true, .forward = true};
}

Offsets at(uint64_t offset) {
    return Offsets::at(std::bit_cast<int64_t>(offset));
}

}  // namespace

class ShaderWalk::Walker {
public:
    explicit Walker(DeviceModel& model) : model_(model), candidates_(model.candidates) {}

    void run(Stage& stage, const Bindings& bindings, std::span<const Site> pushed,
             std::span<const Records> records) {
        facts_ = &stage.shader->facts();
        kind_ = stage.kind;
        noteLimits(stage);
        if (!stage.constants) stage.constants = findConstants(stage);
        // A second time, because a shader may read what it has stored.
        for (int pass = 0; pass < 2; ++pass) {
            const uint64_t version = model_.version;
            if (std::exchange(visitedVersion_, version) != version || !facts_->stores.empty()) visited_.clear();
            shaders_.insert(stage.shader);  // keeps the addresses in `visited_` unique
            for (const auto& [source, site] : *stage.constants) noteRead(source, site, false, nullptr, 0);
            for (const Source& root : facts_->sources) visitRoot(root, bindings, pushed, records);
            for (; !pending_.empty(); pending_.pop_front()) visit(pending_.front());
            applyStores();
            settleComparisons();
            if (model_.version == version) return;
        }
    }

    /// Calls `visit(site, buffer, offset in it, memory)` for the candidates at these offsets from an address.
    template <class Visit>
    void readForDriver(uint64_t address, const Offsets& offsets, bool inexactly, Visit visit) {
        const LiveBuffers::Entry* entry = model_.live.find(address);
        if (entry == nullptr) return;
        const ResourceFacts& buffer = *entry->buffer;
        forEachPart({&buffer, {0, buffer.length}}, offsets.plus(at(address - raw(buffer.address))),
                    [&](ModelledMemory& memory, const Offsets& words, uint64_t shift) {
                        memory.forEachSite(
                            words, [&](const Site& site) { visit(site, buffer, site.offset - shift, memory); });
                        for (const StoredWords& stored : memory.stores) {
                            if (!stored.words.mayMeet(words)) continue;
                            useStoredPointer(driverPointer(), {stored.value.candidates, stored.value.computed,
                                                               stored.value.inexact || inexactly});
                            candidates_.gaps.unknownTargets |= inexactly;
                        }
                    });
    }

    std::vector<uint64_t> usePointers(uint64_t address, const Offsets& offsets) {
        std::vector<uint64_t> values;
        readForDriver(
            address, offsets, false,
            [&](const Site& site, const ResourceFacts& buffer, uint64_t offset, ModelledMemory& memory) {
                candidates_.mark(site.id, marksOf(driverPointer()));
                values.push_back(site.value);
                resolve(driverPointer(), site, &buffer, offset, &memory);
            });
        return values;
    }

private:
    /// The start of something that a source stands for.
    struct Target {
        const Source* source;
        BufferView view;
        Offsets start;
        bool inexact = false;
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
        if (stage.constants) return;
        const auto doubt = [&](bool condition, const char* what) {
            if (condition)
                candidates_.doubt(fmt::format("the shader of object {} {}", raw(stage.shader->id), what));
        };
        doubt(facts_->hidesPointers, "makes pointers from tagged, packed, split or built-in values");
        doubt(facts_->foreignPointers, "takes pointers from vertex input, another stage or an image");
        doubt(facts_->notUnderstood, "could not be analysed");
    }

    std::vector<std::pair<uint32_t, Site>> findConstants(const Stage& stage) {
        const auto offsetOf = [&](uint32_t source) -> std::optional<int32_t> {
            const auto& key = facts_->sources[source].key;
            const auto entry = std::ranges::find(stage.entries, key[0], &VkSpecializationMapEntry::constantID);
            const bool given = entry != stage.entries.end() && entry->size >= 4 * key[1] + 4 &&
                               uint64_t{entry->offset} + 4 * key[1] + 4 <= stage.data.size();
            return given ? std::optional(static_cast<int32_t>(entry->offset + 4 * key[1])) : std::nullopt;
        };
        std::set pairs(facts_->specPointers.begin(), facts_->specPointers.end());
        for (uint32_t source = 1; source < facts_->sources.size(); ++source) {
            if (facts_->sources[source].kind == Source::Kind::SpecConstant &&
                facts_->sources[source].key[1] == 1)
                pairs.emplace(source - 1, source);
        }
        std::vector<std::pair<uint32_t, Site>> constants;
        for (const auto& [low, high] : pairs) {
            const std::optional<int32_t> lowAt = offsetOf(low);
            const std::optional<int32_t> highAt = offsetOf(high);
            const auto wordOf = [&](uint32_t source, std::optional<int32_t> offset) -> uint64_t {
                return offset ? load<uint32_t>(stage.data.data() + *offset) : facts_->sources[source].key[2];
            };
            const uint64_t value = wordOf(low, lowAt) | wordOf(high, highAt) << 32;
            if (!model_.isAddress(value)) continue;
            if (lowAt && highAt) {
                const CandidateId id = candidates_.addInCall(
                    {stage.call.number, CapturedAddress{value}, stage.payload, *lowAt, *highAt},
                    stage.call.name);
                candidates_.mark(id, Candidates::Readable);
                constants.emplace_back(low, Site{0, value, id, stage.call.number});
            } else if (facts_->sources[low].pointer) {
                candidates_.doubt(fmt::format("the shader of object {} has a part of a pointer built in",
                                              raw(stage.shader->id)));
            }
        }
        return constants;
    }

    void visitRoot(const Source& root, const Bindings& bindings, std::span<const Site> pushed,
                   std::span<const Records> records) {
        if (root.reads.empty() && root.writes.empty()) return;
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
                                    .plus(at(first + model_.facts.gpu().group_handle_size()))});
        }
    }

    void visitSmall(const Source& root, std::span<const Site> sites) {
        for (const Site& site : sites) {
            candidates_.mark(site.id, Candidates::Readable);
            for (const Location& read : root.reads) {
                if (read.offsets.contains(static_cast<int64_t>(site.offset)))
                    noteRead(read.source, site, true, nullptr, 0);
            }
        }
    }

    void visitDescriptors(const Source& root, const Bindings& bindings) {
        const auto [setIndex, bindingIndex, wanted] = root.key;
        const auto bound = bindings.sets.find(setIndex);
        if (bound == bindings.sets.end()) return noteUnknownTarget(root);  // as with descriptor buffers
        const auto binding = bound->second.set->bindings.find(bindingIndex);
        if (binding == bound->second.set->bindings.end()) return noteUnknownTarget(root);
        visitSmall(root, binding->second.inlineBytes.sites);
        for (const auto& [element, view] : binding->second.buffers) {
            if (wanted != Source::anyElement && wanted != element) continue;
            const auto dynamic = bound->second.dynamicOffsets.find({bindingIndex, element});
            const uint64_t shift = dynamic != bound->second.dynamicOffsets.end() ? dynamic->second : 0;
            pending_.push_back({&root,
                                {view.buffer, {view.range.begin + shift, view.range.end + shift}},
                                at(view.range.begin + shift)});
        }
    }

    /// What the source points at is not known.
    void noteUnknownTarget(const Source& source) {
        const auto isPointer = [&](const Location& read) { return facts_->sources[read.source].pointer; };
        candidates_.gaps.unknownTargets |= std::ranges::any_of(source.reads, isPointer);
        candidates_.gaps.unknownStores |= std::ranges::any_of(source.writes, [&](const Location& write) {
            return !facts_->stores[write.source].sources.empty();
        });
    }

    /// Calls `visit(memory, words in it, shift from the buffer)` for the words that lie within the view.
    template <class Visit>
    void forEachPart(const BufferView& view, Offsets words, Visit visit) {
        const Range range = view.range.clippedTo({0, view.buffer->length});
        words = words.within(static_cast<int64_t>(range.begin), static_cast<int64_t>(range.end) - 1);
        if (range.empty() || words.empty()) return;
        model_.heap.forEachPart(
            *view.buffer, {static_cast<uint64_t>(words.least), static_cast<uint64_t>(words.most) + 1},
            [&](ModelledMemory& memory, Range part, uint64_t shift) {
                visit(memory,
                      words.within(static_cast<int64_t>(part.begin), static_cast<int64_t>(part.end) - 1)
                          .plus(at(shift)),
                      shift);
            });
    }

    void visit(const Target& target) {
        if (!visited_
                 .emplace(target.source, target.view.buffer, target.start.anchor, target.start.stride,
                          target.view.range.end)
                 .second)
            return;
        const bool isRoot = target.source->kind < Source::Kind::SpecConstant;
        for (const Location& read : target.source->reads) {
            const bool exact = !target.inexact && (isRoot || read.offsets.bounded());
            forEachPart(target.view, target.start.plus(read.offsets),
                        [&](ModelledMemory& memory, const Offsets& words, uint64_t shift) {
                            readWords(read.source, *target.view.buffer, memory, words, shift, exact);
                        });
        }
        for (const Location& write : target.source->writes) {
            forEachPart(
                target.view, target.start.plus(write.offsets),
                [&](ModelledMemory& memory, const Offsets& words, uint64_t) {
                    stores_.push_back({write.source, &memory, words, target.inexact || words.stride == 4});
                });
        }
    }

    void readWords(uint32_t source, const ResourceFacts& buffer, ModelledMemory& memory, const Offsets& words,
                   uint64_t shift, bool exact) {
        const Source& word = facts_->sources[source];
        const auto matters = [&](const Location& read) { return facts_->sources[read.source].pointer; };
        // A long table of pointers to plain data is followed into each buffer as a whole, and only once.
        const bool shallow = std::ranges::none_of(word.reads, matters);
        constexpr size_t mostExactTargets = 256;
        size_t count = 0;
        const uint64_t sweep = ++model_.sweeps;
        const unsigned marks = marksOf(word);
        const bool followsWhole = shallow && word.pointer && !word.moved && word.partners.empty() &&
                                  word.valueUse == Source::ValueUse::None;
        memory.forEachSite(words, [&](const Site& site) {
            if (++count <= mostExactTargets || !followsWhole)
                return noteRead(source, site, exact, &buffer, site.offset - shift, &memory);
            candidates_.mark(site.id, marks);
            if (site.frozenAt != 0) resolve(word, site, &buffer, site.offset - shift, &memory);
            const LiveBuffers::Entry* entry = model_.live.find(site.value, edgeOf(word));
            if (entry == nullptr || entry->sweep == sweep) return;
            entry->sweep = sweep;
            pending_.push_back(
                {&word, {entry->buffer, {0, entry->buffer->length}}, Offsets::every(4, 0), true});
        });
        bool anyStored = false;
        for (const StoredWords& stored : memory.stores) {
            if (!stored.words.mayMeet(words)) continue;
            anyStored = true;
            count += stored.value.candidates.size();
            if (word.moved) movedWords_[source].join(stored.value);
            if (valueMatters(word, exact && !stored.value.inexact)) {
                for (const CandidateId id : stored.value.candidates) candidates_.mark(id, Candidates::ValueMatters);
            }
            if (!word.pointer) continue;
            useStoredPointer(word, stored.value);
            noteUnknownTarget(word);
        }
        // Nothing that could be patched explains this pointer.
        if (word.pointer && anyStored && count == 0) useStoredPointer(word, {.computed = true});
    }

    void useStoredPointer(const Source& word, const StoredValue& value) {
        for (const CandidateId id : value.candidates)
            candidates_.mark(id, value.inexact ? unsigned{Candidates::Suspected} : marksOf(word));
        if (!value.computed || value.inexact) return;
        candidates_.gaps.hiddenPointers = true;
        candidates_.doubt(
            "a shader stores pointers that it has computed, or that have passed through other stages or "
            "images");
    }

    /// A word that a shader reads is a candidate.
    void noteRead(uint32_t source, const Site& site, bool exact, const ResourceFacts* holder, uint64_t offset,
              ModelledMemory* memory = nullptr) {
        const Source& word = facts_->sources[source];
        const bool onlyComputedWith = exact && !word.pointer && !facts_->hidesPointers;
        candidates_.mark(site.id, marksOf(word) | (onlyComputedWith ? unsigned{Candidates::Number} : 0U));
        if (valueMatters(word, exact)) candidates_.mark(site.id, Candidates::ValueMatters);
        if (!word.partners.empty()) compared_[source].push_back(site);
        if (word.moved) movedWords_[source].candidates.insert(site.id);
        const ResourceFacts* target = word.pointer ? resolve(word, site, holder, offset, memory) : nullptr;
        if (target == nullptr || (word.reads.empty() && word.writes.empty())) return;
        pending_.push_back({&word, {target, {0, target->length}}, at(site.value - raw(target->address))});
    }

    /// The buffer that a pointer leads to now. It may be a newer one than the pointer was patched for.
    const ResourceFacts* resolve(const Source& word, const Site& site, const ResourceFacts* holder,
                                 uint64_t offset, ModelledMemory* memory) {
        const LiveBuffers::Entry* entry = model_.live.find(site.value, edgeOf(word));
        if (entry == nullptr) return nullptr;
        const ResourceFacts& target = *entry->buffer;
        if (site.frozenAt == 0 || site.frozenAt == UINT32_MAX ||
            (target.allocation != nullptr ? target.allocation->life : target.life).begin < site.frozenAt)
            return &target;
        if (holder == nullptr || (holder->usage & VK_BUFFER_USAGE_TRANSFER_DST_BIT) == 0) {
            candidates_.doubt(
                fmt::format("call {} holds a pointer whose address passes to newer memory before it is used",
                            site.frozenAt));
            return &target;
        }
        const CandidateId again = candidates_.addInBuffer(
            {model_.submit, CapturedAddress{site.value}, holder->id, offset}, "vkQueueSubmit");
        candidates_.mark(again, marksOf(word));
        memory->put({site.offset, site.value, site.id, model_.submit});
        return &target;
    }

    /// An address where one buffer ends and the next begins belongs with what it is compared with.
    void settleComparisons() {
        const auto bufferAt = [&](uint64_t address, Edge edge) {
            const LiveBuffers::Entry* entry = model_.live.find(address, edge);
            return entry != nullptr ? entry->buffer : nullptr;
        };
        for (const auto& [source, sites] : compared_) {
            const Source& word = facts_->sources[source];
            std::set<const ResourceFacts*> partners;
            std::set<const ResourceFacts*> partnersAsEnds;
            for (const uint32_t partner : word.partners) {
                const auto found = compared_.find(partner);
                if (found == compared_.end()) continue;
                for (const Site& site : found->second) {
                    partners.insert(bufferAt(site.value, Edge::Start));
                    partnersAsEnds.insert(bufferAt(site.value, Edge::End));
                }
            }
            for (const Site& site : sites) {
                const ResourceFacts* after = bufferAt(site.value, Edge::Start);
                const ResourceFacts* before = bufferAt(site.value, Edge::End);
                // Where the partners are not known, or are in both buffers, it most likely ends a range.
                const bool isEnd = partners.empty() || partners.contains(before);
                if (before != after && !word.forward)
                    candidates_.mark(site.id, isEnd ? Candidates::Backward : Candidates::Forward);
                const bool ambiguous =
                    before != after && !word.forward && partners.contains(before) && partners.contains(after);
                const bool apart = word.ordered && after != nullptr && !partners.empty() &&
                                   !partners.contains(before) && !partners.contains(after) &&
                                   !partnersAsEnds.contains(after);
                if (ambiguous || apart) candidates_.mark(site.id, Candidates::ValueMatters);
            }
        }
        compared_.clear();
    }

    void applyStores() {
        for (const PendingStore& pending : std::exchange(stores_, {})) {
            const spirv::Store& store = facts_->stores[pending.store];
            StoredWords stored{pending.words, {{}, store.computed, pending.inexact}};
            for (const uint32_t source : store.sources) {
                if (const auto found = movedWords_.find(source); found != movedWords_.end())
                    stored.value.join(found->second);
            }
            model_.version += pending.memory->noteStore(stored) ? 1 : 0;
        }
        movedWords_.clear();
    }

    DeviceModel& model_;
    Candidates& candidates_;
    const ShaderFacts* facts_ = nullptr;
    VkShaderStageFlags kind_ = 0;
    std::deque<Target> pending_;
    std::vector<PendingStore> stores_;
    std::map<uint32_t, StoredValue> movedWords_;             // by source
    std::map<uint32_t, std::vector<Site>> compared_;  // by source
    std::set<std::tuple<const Source*, const ResourceFacts*, int64_t, int64_t, uint64_t>> visited_;
    uint64_t visitedVersion_ = 0;
    std::set<std::shared_ptr<Shader>> shaders_;
};

ShaderWalk::ShaderWalk(DeviceModel& model) : walker_(std::make_unique<Walker>(model)) {}
ShaderWalk::~ShaderWalk() = default;

void ShaderWalk::run(const Bindings& bindings, std::span<const Site> pushed, std::span<const Records> records) {
    for (const auto& [kind, stages] : bindings.stages) {
        for (const std::shared_ptr<Stage>& stage : stages) walker_->run(*stage, bindings, pushed, records);
    }
}

std::vector<Site> ShaderWalk::sitesAt(uint64_t address, const Offsets& offsets) {
    std::vector<Site> sites;
    walker_->readForDriver(address, offsets, true, [&](const Site& site, auto&&...) { sites.push_back(site); });
    return sites;
}

std::vector<uint64_t> ShaderWalk::usePointers(uint64_t address, const Offsets& offsets) {
    return walker_->usePointers(address, offsets);
}

}  // namespace bda::replay
