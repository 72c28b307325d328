#include "replayer/playback/memory/resource_state.hpp"

namespace bda::replay {

Bytes contentsOf(Device& device, const ResourceState& buffer, Range part, std::vector<uint8_t>& storage) {
    const bool idle = !device.scheduler.blocked();
    const Range inMemory = part.shifted(buffer.facts.offset);
    if (buffer.memory != nullptr && (!idle || !buffer.memory->isSlowToRead(inMemory))) {
        if (const std::optional<Bytes> bytes = buffer.memory->view(inMemory, storage)) return *bytes;
    }
    if (!idle)
        fail(ExitCode::Unsupported, "cannot read {} while the device waits for the host",
             device.traceIndex.describe(buffer.facts));
    return storage = device.reader().read(std::bit_cast<VkBuffer>(buffer.handle), part);
}

std::vector<uint8_t> contentsOf(Device& device, const ResourceState& buffer) {
    device.scheduler.drain();
    std::vector<uint8_t> storage;
    const Bytes bytes = contentsOf(device, buffer, {0, buffer.facts.length}, storage);
    if (bytes.data() != storage.data()) storage.assign(bytes.begin(), bytes.end());
    return storage;
}

}  // namespace bda::replay
