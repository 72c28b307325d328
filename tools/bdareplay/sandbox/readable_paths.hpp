// What a sandboxed replay may open besides its trace: the system's libraries, the GPU, and the drivers and
// layers that the environment names.
#pragma once

#include <string>
#include <vector>

namespace bda {

struct Grant {
    enum class Use : uint8_t { List, Read, ReadAndWrite };

    /// A file, or a folder with all below it. It need not exist.
    std::string path;
    Use use = Use::Read;
};

std::vector<Grant> systemGrants();
bool hasNvidiaDriver();

}  // namespace bda
