// What calls do to the Contents.
#pragma once

#include "common/checks/contents.hpp"
#include "format/schema/call_table.hpp"

namespace bda {

/// A call that has succeeded.
class Deed {
public:
    using Effect = std::function<void(Contents&)>;

    virtual ~Deed() = default;
    /// That of a command happens each time that its command buffer runs, and any other at once.
    virtual void has(Effect effect) = 0;
    /// 0 if it is not known.
    virtual uint64_t scratchSizeOf(const VkAccelerationStructureBuildGeometryInfoKHR&,
                                   const VkAccelerationStructureBuildRangeInfoKHR*) {
        return 0;
    }
};

using Effects = CallTable<Deed>;

void addBufferEffects(Effects& effects);
void addImageEffects(Effects& effects);

inline const Effects& allEffects() {
    static const Effects all = [] {
        Effects table;
        for (const auto add : {addBufferEffects, addImageEffects}) add(table);
        return table;
    }();
    return all;
}

}  // namespace bda
