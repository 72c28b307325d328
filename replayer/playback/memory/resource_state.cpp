#include "replayer/playback/memory/resource_state.hpp"

namespace bda::replay {

std::vector<uint8_t> contentsOf(Device& device, const ResourceState& buffer) {
    const bool idle = device.scheduler.drain();
    std::vector<uint8_t> bytes(buffer.facts.length);
    const bool onHost =
        buffer.memory != nullptr && (!idle || !buffer.memory->isSlowToRead(buffer.facts.bytes()));
    if (onHost && buffer.memory->read(buffer.facts.offset, bytes)) return bytes;
    if (!idle)
        fail(ExitCode::Unsupported, "cannot read {} while the device waits for the host",
             device.survey.describe(buffer.facts));
    return device.reader().read(std::bit_cast<VkBuffer>(buffer.handle), bytes.size());
}

}  // namespace bda::replay
