// Acceleration structure builds take one array for each build, as long as that build's geometry list.
#include "format/calls/sanitising/sanitising.hpp"

namespace bda {
namespace {

template <class Call, class T>
void measurePerBuild(const Call& call, const T* const*& arrays, const Sanitising& sanitising) {
    const T** copies = sanitising.edit(arrays, call.infoCount);
    for (size_t i = 0; i < Arena::countOf(static_cast<const void*>(copies)); ++i) {
        sanitising.edit(copies[i], call.pInfos[i].geometryCount);
    }
}

}  // namespace

void sanitise(args::vkCmdBuildAccelerationStructuresKHR& call, Sanitising& sanitising) {
    measurePerBuild(call, call.ppBuildRangeInfos, sanitising);
}

void sanitise(args::vkBuildAccelerationStructuresKHR& call, Sanitising& sanitising) {
    measurePerBuild(call, call.ppBuildRangeInfos, sanitising);
}

void sanitise(args::vkCmdBuildAccelerationStructuresIndirectKHR& call, Sanitising& sanitising) {
    measurePerBuild(call, call.ppMaxPrimitiveCounts, sanitising);
}

}  // namespace bda
