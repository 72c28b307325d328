#include "replayer/analysis/actions/action_search.hpp"

#include "common/base/progress.hpp"

namespace bda {
namespace {

class ActionSearch : public state::Visitor {
public:
    using Test = std::function<bool(const state::Executed&, const state::DeviceState&)>;

    /// Without `lastCall` it stops at the first action that passes.
    static Json run(const std::string& trace, Test test, std::optional<uint64_t> lastCall) {
        const Progress progress("finding the action");
        ActionSearch search(trace, std::move(test), lastCall);
        state::walk(search.reader_, search.walker_, search);
        return std::move(search.found_);
    }

    bool onRecord(const Record&) override {
        return lastCall_ ? reader_.callNumber() <= *lastCall_ : found_.is_null();
    }

    void onExecuted(const state::Executed& executed) override {
        if (executed.action == 0 || executed.execution->submit == 0 || (!lastCall_ && !found_.is_null()))
            return;
        if (test_(executed, walker_.device)) found_ = describeAction(executed, walker_.device);
    }

private:
    ActionSearch(const std::string& trace, Test test, std::optional<uint64_t> lastCall)
        : reader_(trace), test_(std::move(test)), lastCall_(lastCall) {}

    TraceReader reader_;
    Test test_;
    std::optional<uint64_t> lastCall_;
    state::Walker walker_{*this, state::Detail::Everything};
    Json found_;
};

}  // namespace

Json lastWriterOf(const std::string& trace, ObjectId resource, Range bytes, uint64_t lastCall) {
    const auto writes = [&](const state::Executed& action, const state::DeviceState& device) {
        // The end of a pass only stores what its draws have written, unless it resolves.
        if (action.kind == state::CommandKind::EndPass &&
            std::ranges::none_of(action.accesses, [&](const state::Access& access) {
                const auto* parts = access.region<state::Subresources>();
                const auto* image =
                    parts != nullptr ? state::lookUp(device.images, idIn(parts->image)) : nullptr;
                return image != nullptr && image->info.samples != VK_SAMPLE_COUNT_1_BIT;
            }))
            return false;
        return mayWrite(action, device, resource, bytes);
    };
    return ActionSearch::run(trace, writes, lastCall);
}

Json actionRecordedBy(const std::string& trace, uint64_t call) {
    return ActionSearch::run(
        trace, [&](const state::Executed& action, const auto&) { return action.number == call; }, {});
}

bool mayWrite(const state::Executed& action, const state::DeviceState& device, ObjectId resource, Range bytes) {
    const auto* buffer = state::lookUp(device.buffers, resource);
    const auto* image = state::lookUp(device.images, resource);
    const auto reaches = [&](const state::Access& access) {
        if (!access.writes()) return false;
        if (const auto* parts = access.region<state::Subresources>()) return idIn(parts->image) == resource;
        if (const auto* range = access.region<state::BufferRange>()) {
            const auto [id, written] = device.locate(*range);
            return id == resource && !written.clippedTo(bytes).empty();
        }
        const auto* unnamed = access.region<state::Unnamed>();
        if (unnamed == nullptr) return false;
        if (*unnamed == state::Unnamed::AddressedBuffers)
            return buffer != nullptr && !buffer->addresses.empty();
        return buffer != nullptr ? isWritable(buffer->usage)
                                 : image != nullptr && (image->info.usage & VK_IMAGE_USAGE_STORAGE_BIT) != 0;
    };
    return std::ranges::any_of(action.allAccesses([](auto&, auto, bool writes) { return writes; }), reaches);
}

}  // namespace bda
