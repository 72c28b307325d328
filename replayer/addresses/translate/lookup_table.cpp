#include "replayer/addresses/translate/lookup_table.hpp"

#include <atomic>

#include "replayer/addresses/strategy.hpp"

namespace bda::replay {
namespace {

uint64_t bytesFor(size_t ranges) {
    return std::bit_ceil(ranges + 1) * sizeof(LookupRange);
}

}  // namespace

LookupTable::LookupTable(Device& device, size_t mostRanges)
    : device_(device),
      size_(lookupListsOffset + std::max<uint64_t>(8 * bytesFor(mostRanges), 1 << 20)),
      buffer_(device, size_, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT,
              true) {
    if (size_ > UINT32_MAX) throw AddressRefused("too many buffers are alive at once");
    std::memset(buffer_.block().data(), 0, lookupListsOffset);
    publish({});
}

void LookupTable::publish(std::vector<LookupRange> list) {
    list.insert(list.begin(), LookupRange());
    list.resize(std::bit_ceil(list.size()), {UINT64_MAX});
    list[0].firstStep = static_cast<uint32_t>(list.size() / 2);

    const uint64_t bytes = list.size() * sizeof(LookupRange);
    if (used_ + bytes > size_) {
        // The oldest lists are overwritten. Work that stands at an event will read the header afresh.
        device_.scheduler.drain();
        used_ = lookupListsOffset;
    }
    const Block& block = buffer_.block();
    std::memcpy(block.data() + used_, list.data(), bytes);
    block.flush({used_, used_ + bytes});
    std::atomic_ref(reinterpret_cast<LookupHeader*>(block.data())->list).store(static_cast<uint32_t>(used_));
    block.flush({0, sizeof(LookupHeader)});
    used_ += alignUp(bytes, 256);
}

std::optional<LookupTable::Fault> LookupTable::takeFault() {
    const Block& block = buffer_.block();
    block.invalidate({0, sizeof(LookupHeader)});
    auto& header = *reinterpret_cast<LookupHeader*>(block.data());
    if (header.faultShader == 0) return {};
    const Fault fault{CapturedAddress{header.faultAddress}, ObjectId{std::exchange(header.faultShader, 0)}};
    block.flush({0, sizeof(LookupHeader)});
    return fault;
}

}  // namespace bda::replay
