#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

void ObjectGraph::create(const DecodedCall& call, Bytes records) {
    std::vector<ObjectId> needs;
    std::vector<HandleSlot> made;
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Output && slot.id != ObjectId::Null && !knows(slot.id)) made.push_back(slot);
        // An old swapchain is of no use to a virtual one, and would keep all before it.
        const bool retired =
            call.command == Command::vkCreateSwapchainKHR && slot.type == VK_OBJECT_TYPE_SWAPCHAIN_KHR;
        if (slot.id != ObjectId::Null && !retired) needs.push_back(slot.id);
    }
    const ObjectId device = call.info().deviceLevel ? load<ObjectId>(call.arguments) : ObjectId::Null;
    for (const HandleSlot& slot : made) {
        Object& object = objects_[slot.id] = {slot.type, slot.type == VK_OBJECT_TYPE_DEVICE ? slot.id : device};
        object.creation = &slot == made.data() ? Kept{now(), {records.begin(), records.end()}, needs}
                                               : Kept{.needs = {made[0].id}};
        if (call.command != Command::vkGetSwapchainImagesKHR) continue;
        const auto swapchain = objects_.find(idIn(call.as<args::vkGetSwapchainImagesKHR>().swapchain));
        if (swapchain != objects_.end()) swapchain->second.children.push_back(slot.id);
    }
}

void ObjectGraph::attach(ObjectId object, const std::string& key, Bytes records, std::vector<ObjectId> needs) {
    if (isAlive(object))
        objects_[object].attached[key] = {now(), {records.begin(), records.end()}, std::move(needs)};
}

void ObjectGraph::destroy(ObjectId object, Bytes records) {
    if (!isAlive(object)) return;
    Object& ended = objects_[object];
    if (ended.type == VK_OBJECT_TYPE_DEVICE) {
        std::erase_if(objects_, [&](const auto& entry) { return entry.second.device == object; });
        return;
    }
    ended.end = {now(), {records.begin(), records.end()}};
    for (const ObjectId child : ended.children) destroy(child, {});
    ++destroyedSinceSweep_;
}

void ObjectGraph::changeCreation(ObjectId object, const std::function<void(DecodedCall&)>& change) {
    if (!knows(object)) return;
    std::vector<uint8_t>& records = objects_[object].creation.records;
    ByteReader in(records);
    const std::optional<Record> record = takeRecord(in);
    if (!record || !record->isCall()) return;
    DecodedCall call;
    decodeCall(state::nameOf(record->tag), record->payload, call);
    change(call);
    ByteWriter changed;
    appendCall(changed, state::nameOf(record->tag), call.arguments);
    records.assign(changed.bytes().begin(), changed.bytes().end());
}

bool ObjectGraph::isAlive(ObjectId object) const {
    const auto found = objects_.find(object);
    return found != objects_.end() && !found->second.end;
}

bool ObjectGraph::isUsable(ObjectId object) const {
    if (!isAlive(object)) return false;
    const Object& own = objects_.at(object);
    // Each may rest only on those before it, which also rules out a circle.
    constexpr std::array order{VK_OBJECT_TYPE_DEVICE_MEMORY, VK_OBJECT_TYPE_BUFFER, VK_OBJECT_TYPE_IMAGE,
                               VK_OBJECT_TYPE_IMAGE_VIEW};
    const std::span beneath(order.begin(), std::ranges::find(order, own.type));
    const auto holds = [&](const Kept& kept) {
        return std::ranges::all_of(kept.needs, [&](ObjectId other) {
            const auto found = objects_.find(other);
            return found == objects_.end() || std::ranges::count(beneath, found->second.type) == 0 ||
                   isUsable(other);
        });
    };
    return holds(own.creation) &&
           std::ranges::all_of(own.attached, [&](const auto& one) { return holds(one.second); });
}

ObjectId ObjectGraph::deviceOf(ObjectId object) const {
    const auto found = objects_.find(object);
    return found != objects_.end() ? found->second.device : ObjectId::Null;
}

void ObjectGraph::sweep(const std::function<void(const Visit&)>& roots) {
    std::unordered_set<ObjectId> needed;
    std::vector<ObjectId> open;
    const Visit need = [&](ObjectId object) {
        if (knows(object) && needed.insert(object).second) open.push_back(object);
    };
    roots(need);
    for (const auto& [id, object] : objects_) {
        if (!object.end && object.type != VK_OBJECT_TYPE_PHYSICAL_DEVICE) need(id);
    }
    while (!open.empty()) {
        const Object& object = objects_.at(open.back());
        open.pop_back();
        std::ranges::for_each(object.creation.needs, need);
        for (const auto& [key, kept] : object.attached) std::ranges::for_each(kept.needs, need);
    }
    std::erase_if(objects_, [&](const auto& entry) { return !needed.contains(entry.first); });
    destroyedSinceSweep_ = 0;
}

std::vector<ObjectGraph::Step> ObjectGraph::write(InitialState& out, std::vector<Step> others) const {
    std::vector<Step> lastEnds;
    for (const auto& [id, object] : objects_) {
        const bool always = object.device == ObjectId::Null || object.device == id;
        const auto add = [owner = always ? ObjectId::Null : id](std::vector<Step>& steps, const Kept& kept) {
            if (kept.records.empty()) return;
            steps.push_back({kept.time, [owner, &kept](InitialState& initialState) {
                                 initialState.unit(owner);
                                 initialState.records(kept.records);
                             }});
        };
        add(others, object.creation);
        for (const auto& [key, kept] : object.attached) add(others, kept);
        // A set cannot be updated once its layout is gone.
        const bool endsLast = isOutlivedByCommands(object.type) ||
                              object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT ||
                              object.type == VK_OBJECT_TYPE_RENDER_PASS;
        if (object.end) add(endsLast ? lastEnds : others, *object.end);
    }
    std::ranges::stable_sort(others, {}, &Step::time);
    for (const Step& step : others) step.write(out);
    return lastEnds;
}

}  // namespace bda::snapshot
