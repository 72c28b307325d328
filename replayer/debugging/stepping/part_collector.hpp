// Turns the accesses of a step's commands into the parts of resources that it reads and writes. What is the
// driver's own is left out: acceleration structures, scratch memory and preprocessed commands.
#pragma once

#include "replayer/debugging/stepping/buffered_descriptors.hpp"

namespace bda::debug {

struct StepRules {
    /// Whether steps have the parts that they only read, and all of their descriptors.
    bool reads = false;
    /// By action, what its pointers reach. Null, or no entry, stands for all buffers that have an address.
    const std::map<ActionId, replay::ReachedBytes>* reached = nullptr;
    /// Whether a step has only the parts of its last action.
    bool onlyLast = false;
    /// Whether a draw has only the render area of its attachments. The end of the pass has the rest.
    bool crops = false;
};

class PartCollector {
public:
    PartCollector(Step& step, const StepRules& rules, const state::DeviceState& model, PartAccess& access,
                  const BufferedDescriptors& buffered)
        : step_(step), rules_(rules), model_(model), access_(access), buffered_(buffered) {}

    void takeAction(const state::Executed& action);
    /// Takes what it leaves undefined.
    void takeOther(const state::Executed& command);

private:
    /// `how` has all but the place and the role. It may have an area, to which images are cropped.
    void add(const state::Access& access, StepPart how = {});
    void addBuffer(const state::BufferRange& range, StepPart part);
    void addImage(const state::Subresources& where, StepPart part, bool replaces);
    void addUnnamed(const state::Access& access, state::Unnamed what, const StepPart& how);
    void addPointed(const state::ShaderUses& uses);
    void addBinding(const state::Executed& action, Binding binding, bool writes);
    void addDescriptor(const UsedDescriptor& used);
    void keep(const StepPart& part, bool replaces);
    /// For add(). It has no area unless the rules crop.
    [[nodiscard]] StepPart renderAreaOf(const state::Pass* pass) const;

    Step& step_;
    const StepRules& rules_;
    const state::DeviceState& model_;
    PartAccess& access_;
    const BufferedDescriptors& buffered_;
    /// By buffer, the bytes that the action has given to the driver.
    std::map<ObjectId, RangeSet> driversOwn_;
    using Key = std::tuple<ObjectId, uint64_t, uint64_t, VkImageAspectFlags, int32_t, int32_t, uint64_t>;
    struct Known {
        size_t index;
        /// The latest command that has left it undefined.
        size_t undefinedBy;
    };
    std::map<Key, Known> places_;
    /// How many it has taken.
    size_t commands_ = 0;
};

}  // namespace bda::debug
