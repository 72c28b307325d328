// Acceleration structure builds take one array for each build, as long as that build's geometry list.
#include "format/calls/cleaning/cleaning.hpp"

namespace bda {
namespace {

template <class Call, class T>
void measurePerBuild(const Call& call, const T* const*& arrays, const Cleaning& cleaning) {
    const T** copies = cleaning.edit(arrays, call.infoCount);
    for (size_t i = 0; i < Arena::countOf(static_cast<const void*>(copies)); ++i) {
        cleaning.edit(copies[i], call.pInfos[i].geometryCount);
    }
}

}  // namespace

void clean(args::vkCmdBuildAccelerationStructuresKHR& call, Cleaning& cleaning) {
    measurePerBuild(call, call.ppBuildRangeInfos, cleaning);
}

void clean(args::vkBuildAccelerationStructuresKHR& call, Cleaning& cleaning) {
    measurePerBuild(call, call.ppBuildRangeInfos, cleaning);
}

void clean(args::vkCmdBuildAccelerationStructuresIndirectKHR& call, Cleaning& cleaning) {
    measurePerBuild(call, call.ppMaxPrimitiveCounts, cleaning);
}

}  // namespace bda
