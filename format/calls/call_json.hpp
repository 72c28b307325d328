// Decoded calls as JSON, for people and scripts.
#pragma once

#include <nlohmann/json.hpp>

#include "format/calls/call_decoder.hpp"

namespace bda {

using Json = nlohmann::ordered_json;

/// An object with "args" and, where the record has one, "result".
Json callToJson(const DecodedCall& call);

/// Addresses are strings such as "0x7f00a000": many JSON readers lose integers above 2^53.
std::string addressText(uint64_t address);

/// One line, with broken UTF-8 replaced and everything but ASCII escaped.
std::string jsonLine(const Json& value);

}  // namespace bda
