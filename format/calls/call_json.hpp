// Decoded calls as JSON, for people and scripts.
#pragma once

#include <nlohmann/json.hpp>

#include "format/calls/call_decoder.hpp"

namespace bda {

using Json = nlohmann::ordered_json;

/// An object with "args" and, where the record has one, "result".
Json callToJson(const DecodedCall& call);

/// Loads a number of the field's type, and returns it both zero-extended and sign-extended.
std::pair<uint64_t, int64_t> loadNumber(const Field& field, const uint8_t* value);

/// The shortest text that parses back to the same float or double.
std::string floatText(const Field& field, const uint8_t* value);

/// Addresses are strings such as "0x7f00a000": many JSON readers lose integers above 2^53.
std::string addressText(uint64_t address);

/// One line, with broken UTF-8 replaced and everything but ASCII escaped.
std::string jsonLine(const Json& value);

}  // namespace bda
