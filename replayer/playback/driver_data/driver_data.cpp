#include "replayer/playback/driver_data/driver_data.hpp"

namespace bda::replay {

std::function<Fixups&()> DriverData::lazyFixups(Device& device) {
    return [this, &device]() -> Fixups& { return fixups_ ? *fixups_ : fixups_.emplace(device); };
}

DriverData::DriverData(Device& device)
    : structures(device, lazyFixups(device)),
      bindingTables(device, lazyFixups(device)),
#ifdef VK_EXT_device_generated_commands
      generated(device, lazyFixups(device)),
#endif
      descriptors(device) {
}

void DriverData::beforeCall(Step& step, [[maybe_unused]] uint64_t number) {
    structures.rewriteShaders(step.call);
#ifdef VK_EXT_device_generated_commands
    generated.beforeCall(step, number);
#endif
}

void DriverData::beforeWork() {
    structures.beforeWork();
    descriptors.beforeWork();
}

}  // namespace bda::replay
