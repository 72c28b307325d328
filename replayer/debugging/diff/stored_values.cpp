#include "replayer/debugging/diff/stored_values.hpp"

namespace bda::debug {
namespace {

bool holdsPointers(const DataType& type) {
    std::set<const DataType*> seen;
    for (std::vector next{&type}; !next.empty();) {
        const DataType* one = next.back();
        next.pop_back();
        if (one->kind == DataType::Kind::Pointer) return true;
        if (!seen.insert(one).second) continue;
        if (one->element != nullptr) next.push_back(one->element);
        for (const DataType::Member& member : one->members) next.push_back(member.type);
    }
    return false;
}

class PointerFollower {
public:
    PointerFollower(const Stop& stop, const Reflection& shader)
        : stop_(stop), shader_(shader), unmet_(shader.storingPointers) {
        for (const auto& [id, place] : stop.access.addresses()) {
            captured_.assign(place.first, {id, place.first.begin});
            own_.assign(place.first.shifted(place.second), {id, place.first.begin + place.second});
        }
    }

    std::set<PlacedValue> run() {
        if (shader_.pushConstants) follow(*shader_.pushConstants->type, stop_.step.pushConstants, captured_);
        for (const UsedDescriptor& used : stop_.step.descriptors) followFrom(used);
        // The window and the budget keep a large graph from being read after each of its actions.
        constexpr uint64_t window = 1 << 20;
        for (int64_t budget = 16 * window; !next_.empty(); next_.pop_front()) {
            const auto& [value, end] = next_.front();
            const Range bytes{value.offset,
                              std::min(end, value.offset + std::min(window, extentOf(*value.type)))};
            budget -= static_cast<int64_t>(std::max<uint64_t>(bytes.size(), 256));
            if (budget < 0) return {};
            follow(*value.type, stop_.access.read({.object = value.buffer, .bytes = bytes}), own_);
        }
        if (!unmet_.empty()) stored_.clear();
        return std::move(stored_);
    }

private:
    /// Each with its buffer, and the first address of that.
    using Addresses = IntervalMap<std::pair<ObjectId, uint64_t>>;

    void followFrom(const UsedDescriptor& used) {
        const std::optional<state::Region> where = state::regionOf(used.descriptor, stop_.model.catalog);
        const auto* range = where ? std::get_if<state::BufferRange>(&*where) : nullptr;
        const auto [id, bytes] = range != nullptr ? stop_.model.locate(*range) : std::pair<ObjectId, Range>();
        for (auto [one, end] = shader_.bindings.equal_range(used.binding); one != end; ++one) {
            if (one->second.type == nullptr) continue;
            follow(*one->second.type, used.bytes, captured_);
            if (stop_.access.isPlaced(id)) visit({id, bytes.begin, one->second.type}, bytes.end);
        }
    }

    void visit(const PlacedValue& value, uint64_t end) {
        if (holdsPointers(*value.type) && seen_.insert(value).second) next_.emplace_back(value, end);
    }

    void follow(const DataType& type, Bytes bytes, const Addresses& addresses) {
        forEachLeaf(type, 0, {0, bytes.size()}, false, [&](const DataLeaf& leaf) {
            if (leaf.type.kind != DataType::Kind::Pointer || leaf.offset + sizeof(uint64_t) > bytes.size())
                return true;
            const auto address = load<uint64_t>(&bytes[leaf.offset]);
            addresses.forEach({address, address + 1}, [&](Range, const auto& place) {
                const PlacedValue value{place.first, address - place.second, leaf.type.element};
                visit(value, stop_.model.buffers.at(value.buffer).addresses.size());
                if (shader_.storingPointers.contains(&leaf.type)) stored_.insert(value);
                unmet_.erase(&leaf.type);
            });
            return true;
        });
    }

    const Stop& stop_;
    const Reflection& shader_;
    Addresses captured_;
    Addresses own_;
    std::set<const DataType*> unmet_;
    std::set<PlacedValue> seen_;
    std::set<PlacedValue> stored_;
    /// With the end of the bytes that each may use.
    std::deque<std::pair<PlacedValue, uint64_t>> next_;
};

}  // namespace

std::set<PlacedValue> storedValuesOf(const Stop& stop, const Reflection& shader) {
    return PointerFollower(stop, shader).run();
}

}  // namespace bda::debug
