// Notices the addresses of commands and structs that nobody has taught the pointer analysis. Newer headers
// bring more of those, which are recorded and replayed without any code of their own.
#pragma once

#include "format/calls/call_decoder.hpp"

namespace bda::replay {

/// Whether a call of this command can carry an address, in its own structs or in chained ones.
bool mayCarryAddresses(Command command);

enum class Followed : uint8_t { No, Yes };

/// The command or chained struct that gives the call an address of unknown use; null if there is none. The pass
/// knows the addresses of a command that it follows.
const char* unknownAddressIn(const DecodedCall& call, Followed followed);

}  // namespace bda::replay
