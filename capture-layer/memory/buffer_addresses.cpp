#include "capture-layer/memory/buffer_addresses.hpp"

#include <utility>

namespace bda::capture {

void BufferAddresses::renewVersion() {
    static std::atomic<uint64_t> versions = 0;
    version_ = ++versions;
}

void BufferAddresses::set(VkBuffer buffer, VkDeviceAddress address, const Target& bytes) {
    buffers_.erase(buffer);
    if (bytes.matters()) buffers_[buffer] = {address, bytes};
    if (bytes.memory == ObjectId::Null) return;
    const Range addresses = Range{0, bytes.bytes.size()}.shifted(address);
    bases_.assign(addresses, {bytes.memory, address - bytes.bytes.begin});
    Range& hull = hulls_.try_emplace(bytes.memory, addresses).first->second;
    hull = {std::min(hull.begin, addresses.begin), std::max(hull.end, addresses.end)};
    renewVersion();
}

void BufferAddresses::forget(ObjectId memory) {
    const auto hull = hulls_.extract(memory);
    if (!hull) return;
    RangeSet own;
    bases_.forEach(hull.mapped(), [&](Range part, const Base& base) {
        if (base.first == memory) own.add(part);
    });
    for (const Range& part : own) bases_.erase(part);
}

void BufferAddresses::resolve(WriteSet& writeSet) const {
    if (writeSet.addresses.empty()) return;
    std::vector<VkDeviceAddress> addresses = std::exchange(writeSet.addresses, {});
    std::ranges::sort(addresses);
    std::vector<Write> writes;
    for (const auto& [buffer, place] : buffers_) {
        const auto& [start, target] = place;
        const auto first = std::ranges::lower_bound(addresses, start);
        if (first != addresses.end() && *first - start < target.bytes.size())
            writes.push_back({target.part(*first - start, VK_WHOLE_SIZE), Store::DriverData});
    }
    writeSet.add(std::move(writes));
}

std::vector<Target> BufferAddresses::at(Range addresses) const {
    std::vector<Target> targets;
    bases_.forEach(addresses, [&](Range part, const Base& base) {
        targets.push_back({base.first, part.shifted(-base.second)});
    });
    return targets;
}

}  // namespace bda::capture
