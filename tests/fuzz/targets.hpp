// What the fuzzers and the mutation test feed bytes to. Each returns whether the input was accepted, and must
// never crash, hang or throw.
#pragma once

#include <string>
#include <vector>

#include "common/base/bytes.hpp"

namespace bda::fuzz {

using Input = std::vector<uint8_t>;

struct Target {
    const char* name;
    bool (*run)(Bytes input);
    /// Valid inputs, taken from a trace.
    std::vector<Input> (*seeds)(const std::string& trace);
};

/// "container": a whole file. "records": the contents of a file's chunks, behind the checksums, through every
/// pass that needs no GPU. "call": a command's number and one call. "shader": a SPIR-V module. The others
/// are described in their own files.
const std::vector<Target>& targets();

/// The traces in tests/data.
std::vector<std::string> sampleTraces();

Target indexTarget();
Target snapshotTarget();
Target pictureTarget();

}  // namespace bda::fuzz
