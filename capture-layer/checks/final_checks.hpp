// Checks what a program never destroys, when it calls exit() or returns from main().
//
// The layer's library destructor would be too late, since the driver's exit handlers have run by then. Handlers
// run newest first, and a driver registers its own as it first does things, so the layer registers its handler
// again after the calls in which that happens. On the main thread a thread-local destructor comes before all of
// them.
#pragma once

#include <memory>

namespace bda::capture {

class Checker;
struct Instance;

void checkAtExit(const Instance& instance, const std::shared_ptr<Checker>& checker);
/// After a call in which the driver may have registered an exit handler.
void precedeExitHandlers();
/// Before an instance is destroyed, with which the driver of any device that is left may be unloaded.
void checkDevicesLeftBy(const Instance& instance);

}  // namespace bda::capture
