// Notices the addresses of calls and chained structs whose use the pointer analysis does not know.
#pragma once

#include "format/calls/call_decoder.hpp"

namespace bda::replay {

/// Whether a call of this command can carry an address, in its own structs or in chained ones.
bool mayCarryAddresses(Command command);

/// The command or chained struct that gives the call an address of unknown use; null if there is none.
const char* unknownAddressIn(const DecodedCall& call);

}  // namespace bda::replay
