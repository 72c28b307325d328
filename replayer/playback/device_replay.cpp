#include "replayer/playback/device_replay.hpp"

#include "common/base/log.hpp"

namespace bda::replay {

DeviceReplay::DeviceReplay(const Shared& shared, const DeviceFacts& facts, const Gpu& gpu)
    : additions_(shared.additions),
      device_(shared.traceIndex, facts, gpu, shared.uses, shared.reading),
      strategy_(facts.usesAddresses() ? shared.strategies.create(device_, shared.objects)
                                      : std::make_unique<AddressStrategy>(device_)),
      setup_{device_, *strategy_, shared.readsBuffers},
      firstRelease_(shared.firstRelease) {
    if (shared.traceIndex.totals.memoryBytes[static_cast<size_t>(Origin::Unknown)] != 0) firstRelease();
    strategy_->prepareDevice();
    device_.create(shared.instance);
    plans_ = setup_.planMemory();
    if (facts.driverData.any()) driverData_ = std::make_unique<DriverData>(device_, *strategy_, additions_);
}

DeviceReplay::~DeviceReplay() {
    driverData_.reset();
    strategy_->release();
    if (firstRelease_) firstRelease_->forget(device_);
}

FirstRelease& DeviceReplay::firstRelease() {
    if (!firstRelease_) firstRelease_ = FirstRelease::create(device_.traceIndex, additions_.clock);
    return *firstRelease_;
}

std::unique_ptr<ReplayMemory> DeviceReplay::allocate(const AllocationFacts& facts, VkMemoryAllocateInfo& info,
                                                     Arena& arena) {
    auto memory = std::make_unique<ReplayMemory>(device_, *strategy_, facts, plans_.at(facts.id), info, arena);
    if (firstRelease_) firstRelease_->allocated(device_, *memory);
    return memory;
}

void DeviceReplay::beforeFree(ObjectId memory) {
    if (driverData_) driverData_->descriptors.memoryFreed(memory);
    if (firstRelease_) firstRelease_->freed(memory);
}

void DeviceReplay::write(ReplayMemory& memory, const MemoryRecord& record, uint64_t number) {
    if (const auto guessing = firstRelease_ ? firstRelease_->writerFor(record.head()) : nullptr)
        return write(record, number, *guessing);
    RunWriter plain(memory, record.head().origin);
    write(record, number, plain);
    memory.finishWrites();
}

void DeviceReplay::write(const MemoryRecord& record, uint64_t number, RunWriter& writer) {
    if (!device_.facts.driverData.getsDescriptors) return strategy_->writeRecord(record, number, writer);
    const RangeSet places = driverData_->descriptors.restoreBroken(record, writer);
    strategy_->writeRecord(record, number, writer);
    driverData_->descriptors.replaceNew(number, places, writer);
}

ReplayAddress DeviceReplay::place(const ResourceState& buffer) {
    const ReplayAddress address{addressOf(device_, std::bit_cast<VkBuffer>(buffer.handle))};
    if (driverData_) driverData_->bufferPlaced(buffer.facts, address);
    history_.add(buffer.facts.id, Range{0, buffer.facts.length}.shifted(raw(address)));
    strategy_->bufferPlaced(buffer.facts, address);
    return address;
}

void DeviceReplay::unplace(ResourceState& resource) {
    if (resource.facts.hasAddress()) strategy_->bufferGone(resource.facts);
    history_.remove(resource.facts.id);
    if (driverData_) driverData_->bufferGone(resource.facts.id);
    if (ReplayMemory* memory = std::exchange(resource.memory, nullptr)) memory->dismiss(resource.facts);
}

void DeviceReplay::beforeWork() {
    {
        const Clock::Scope patching(additions_.clock, Activity::Memory);
        strategy_->beforeWork();
    }
    if (driverData_) driverData_->beforeWork();
    if (firstRelease_) firstRelease_->beforeWork(device_);
}

void DeviceReplay::rewind() {
    device_.scheduler.forgetAll();
    if (firstRelease_) firstRelease_->forget(device_);
    strategy_->rewind();
    history_ = {};
    if (!driverData_) return;
    driverData_.reset();
    driverData_ = std::make_unique<DriverData>(device_, *strategy_, additions_);
}

void DeviceReplay::explainLoss() const {
    if (!device_.request.extensions.has(VK_EXT_DEVICE_FAULT_EXTENSION_NAME) ||
        device_.vk.vkDeviceWaitIdle(device_.handle) != VK_ERROR_DEVICE_LOST)
        return;
    const auto describe = [&](ObjectId buffer) { return device_.traceIndex.describe("buffer", buffer); };
    for (const std::string& line : explainFault(device_.vk, device_.handle, history_, describe)) logLine(line);
}

}  // namespace bda::replay
