// Turns a call record back into a command's arguments. It trusts nothing in the record: what comes out
// has arrays as long as their counts say, and no null pointer where the registry demands a value.
#pragma once

#include "format/calls/decoded_call.hpp"

namespace bda {

/// Thrown for a chained struct that this build's headers lack.
struct UnknownStruct : std::exception {
    explicit UnknownStruct(uint64_t value) : type(value) {}
    uint64_t type;
};

/// The two paths of decodeCall(). The fast path returns false for all but the common vkCmd* calls.
bool decodeByFastPath(const CommandName& command, Bytes payload, DecodedCall& call);
void decodeByTables(const CommandName& command, Bytes payload, DecodedCall& call);

/// Reuses the storage of `call`.
inline void decodeCall(const CommandName& command, Bytes payload, DecodedCall& call) {
    if (!decodeByFastPath(command, payload, call)) decodeByTables(command, payload, call);
}

}  // namespace bda
