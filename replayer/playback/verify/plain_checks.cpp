#include "replayer/playback/verify/plain_checks.hpp"

namespace bda::replay {

void PlainChecks::excuse(ObjectId id, const fb::Check& check, Excuses& excuses) const {
    const ResourceFacts& resource = traceIndex_.resource(id);
    if (!resource.isImage) {
        const PrivateBytes::Found found = private_.in(resource);
        excuses.replaced.add(within(resource, found.own));
        excuses.suspect = within(resource, found.leftover);
        return;
    }
    // A write through an alias spoils an image, and texels that were never written show what was there before.
    const auto spoils = [&](const ResourceFacts* other) {
        return other != &resource && other->life.begin < resource.life.end;
    };
    if (std::ranges::any_of(aliases_.of(resource), spoils)) excuses.suspect.add({0, check.size()});
}

PlainChecks::Unwritten PlainChecks::unwritten(const UnknownOrigins& origins, ObjectId id,
                                              const Excuses& excuses) const {
    const ResourceFacts& buffer = traceIndex_.resource(id);
    if (buffer.allocation == nullptr) return {};
    const AllocationFacts& memory = *buffer.allocation;
    const RangeSet taken = within(buffer, origins.takenSinceSubmit(memory.id)).without(excuses.replaced);
    // Under the compare tracker, another thread of the program may have written them meanwhile.
    if (traceIndex_.totals.threads != 1 && memory.tracker != fb::Tracker::Alias) return {{}, taken};
    // Imports are rounded out to whole pages, whose other bytes any thread may use, the driver's too.
    constexpr uint64_t page = 4096;
    RangeSet edges;
    if (memory.imported) {
        edges.add({0, page});
        edges.add({memory.size - std::min(memory.size, page), memory.size});
    }
    return {taken.without(within(buffer, edges)), taken.intersection(within(buffer, edges))};
}

}  // namespace bda::replay
