#include "replayer/analysis/rewriter/rewriter.hpp"

#include "common/base/progress.hpp"
#include "common/snapshot/rerecording.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/rewriter/cut_point.hpp"

namespace bda {
namespace {

using state::handleFor;

/// Picks from the commands after a cut those that end what was begun before it.
class ClosingCommands : public state::Sink {
public:
    bool includes(const DecodedCall& call) {
        closes_ = call.command == Command::vkEndCommandBuffer;
        state::describe(call.command, call.arguments, *this);
        return closes_;
    }

    void beginPass(const state::PassBegin&) override { skipsPass_ = true; }
    void nextSubpass(bool) override { closes_ = !skipsPass_; }
    void endPass() override { closes_ = !std::exchange(skipsPass_, false); }
    void beginScope(const state::Scope& scope, std::string_view) override { skipped_.push_back(scope); }
    void endScope(const state::Scope& scope) override {
        const auto begun = std::ranges::find(skipped_, scope);
        closes_ = begun == skipped_.end();
        if (!closes_) skipped_.erase(begun);
    }

private:
    std::vector<state::Scope> skipped_;
    bool skipsPass_ = false;
    bool closes_ = false;
};

void storeAll(const DecodedCall& call) {
    const auto keep = [](auto& attachment) {
        const auto change = [](VkAttachmentStoreOp& op) {
            if (op == VK_ATTACHMENT_STORE_OP_DONT_CARE) op = VK_ATTACHMENT_STORE_OP_STORE;
        };
        change(attachment.storeOp);
        if constexpr (requires { attachment.stencilStoreOp; }) change(attachment.stencilStoreOp);
    };
    forEach<VkRenderingAttachmentInfo>(call, keep);
    forEach<VkAttachmentDescription2>(call, keep);
    forEach<VkRenderPassCreateInfo>(call,
                                    [&](auto& info) { std::ranges::for_each(items(info.pAttachments), keep); });
}

class Rewriter {
public:
    Rewriter(const std::string& trace, ActionId action) : point_(trace, action), reader_(trace) {
        for (const auto& [call, batches] : point_.unfinished) {
            for (const CutPoint::Unfinished& batch : batches) {
                for (const CutPoint::Partial& partial : batch.path)
                    snapshot::forEachCall(partial.commands, call_, [&](size_t, const Record&) {
                        for (const HandleSlot& slot : call_.handles) named_.insert(slot.id);
                    });
            }
        }
    }

    void copyTo(TraceWriter& writer) {
        appendHeader(out_, reader_.header().program()->str());
        while (reader_.callNumber() < point_.lastCall) {
            const std::optional<Record> record = reader_.nextOfAnyKind();
            if (!record) failDamaged("the trace has changed while it was read");
            // Records of what the device did after the first truncated submit are no longer true.
            const bool isOutdated = reader_.callNumber() >= point_.unfinished.begin()->first;
            if (record->isCall()) {
                copyCall(reader_.withOwnTag(*record));
            } else if (!isOutdated || !reportsOnEarlierCall(*record)) {
                appendRecord(out_, record->tag, record->payload);
            }
            writer.append(out_.bytes());
            out_.clear();
        }
        writer.finish({fb::Ending::Cut});
    }

private:
    void copyCall(const Record& record) {
        const CommandName& name = state::nameOf(record.tag);
        const uint64_t number = reader_.callNumber();
        if (const auto* batches = state::lookUp(point_.unfinished, number)) return cutSubmit(record, *batches);
        bool changed = point_.passBegins.contains(number) && point_.passObject == ObjectId::Null;
        if (changed || infoOf(name.command).role != Role::Recording) {
            decodeCall(name, record.payload, call_);
            changed |= std::ranges::any_of(call_.handles, [&](const HandleSlot& slot) {
                return slot.use == HandleUse::Output && slot.id == point_.passObject &&
                       slot.id != ObjectId::Null;
            });
            if (changed) storeAll(call_);
            changed |= keepNamedObjects();
        }
        changed ? snapshot::appendCall(out_, name, call_.arguments)
                : appendRecord(out_, record.tag, record.payload);
    }

    /// A pipeline layout or an update template may be destroyed once the commands that name it are recorded.
    /// The call stays, without its object, so that later calls keep their numbers.
    bool keepNamedObjects() {
        bool changed = false;
        for (const HandleSlot& slot : call_.handles) {
            if (slot.use != HandleUse::Destroyed || !named_.contains(slot.id)) continue;
            store(slot.where, ObjectId::Null);
            changed = true;
        }
        return changed;
    }

    void cutSubmit(const Record& record, std::span<const CutPoint::Unfinished> batches) {
        DecodedCall submit;
        decodeCall(state::nameOf(record.tag), record.payload, submit);
        for (const CutPoint::Unfinished& batch : batches) {
            if (batch.entered != 0)
                snapshot::commandBufferIn(submit, batch.batch, batch.entered - 1) =
                    handleFor<VkCommandBuffer>(recordAgain(batch.path));
            const auto count = static_cast<uint32_t>(batch.entered);
            const auto cut = [&]<class Info>(const Info* infos, auto shorten) {
                Info& info = items(infos)[batch.batch];
                count == 0 ? void(info = blank<Info>()) : shorten(info);
            };
            if (submit.command == Command::vkQueueSubmit) {
                cut(submit.as<args::vkQueueSubmit>().pSubmits, [&](VkSubmitInfo& info) {
                    info.commandBufferCount = count;
                    if (auto* group = editIn<VkDeviceGroupSubmitInfo>(info.pNext))
                        group->commandBufferCount = count;
                });
            } else if (submit.command == Command::vkQueueSubmit2) {
                cut(submit.as<args::vkQueueSubmit2>().pSubmits,
                    [&](VkSubmitInfo2& info) { info.commandBufferInfoCount = count; });
            } else {
                cut(submit.as<args::vkQueueBindSparse>().pBindInfo, [](auto&) {});
            }
        }
        snapshot::appendCall(out_, state::nameOf(record.tag), submit.arguments);
    }

    /// Records truncated copies of the command buffers in `path`. Returns the id of the first, or null.
    ObjectId recordAgain(std::span<const CutPoint::Partial> path) {
        if (path.empty()) return ObjectId::Null;
        const ObjectId inner = recordAgain(path.subspan(1));
        const CutPoint::Partial& partial = path.front();
        const ObjectId copy{++point_.highestId};
        snapshot::appendAllocation(out_, partial.commands, copy);
        ClosingCommands closing;
        std::optional<Record> suspending;
        snapshot::forEachCall(partial.commands, call_, [&](size_t index, const Record& record) {
            if (index >= partial.ran && !closing.includes(call_)) return;
            const state::CommandKind kind = state::kindOf(call_.command);
            if (point_.passBegins.contains(partial.commands.numbers[index])) storeAll(call_);
            if (kind == state::CommandKind::BeginPass) {
                suspending.reset();
                forEach<VkRenderingInfo>(call_, [&](const VkRenderingInfo& info) {
                    if ((info.flags & VK_RENDERING_SUSPENDING_BIT) != 0) suspending = record;
                });
            }
            if (index + 1 == partial.ran && inner != ObjectId::Null) {
                auto& execute = call_.as<args::vkCmdExecuteCommands>();
                items(execute.pCommandBuffers)[partial.entered - 1] = handleFor<VkCommandBuffer>(inner);
                execute.commandBufferCount = static_cast<uint32_t>(partial.entered);
            }
            snapshot::appendTo(out_, copy, call_);
            if (kind == state::CommandKind::EndPass && index + 1 >= partial.ran && suspending)
                resume(copy, *suspending, record);
        });
        return copy;
    }

    /// Nothing after the cut resumes a suspended pass, so an empty one does.
    void resume(ObjectId commands, const Record& begin, const Record& end) {
        decodeCall(state::nameOf(begin.tag), begin.payload, call_);
        if (!point_.passBegins.empty()) storeAll(call_);
        forEach<VkRenderingInfo>(call_, [](VkRenderingInfo& info) {
            info.flags = (info.flags | VK_RENDERING_RESUMING_BIT) & ~VK_RENDERING_SUSPENDING_BIT;
        });
        snapshot::appendTo(out_, commands, call_);
        decodeCall(state::nameOf(end.tag), end.payload, call_);
        snapshot::appendTo(out_, commands, call_);
    }

    CutPoint point_;
    TraceReader reader_;
    /// The objects that the re-recorded commands refer to.
    std::unordered_set<ObjectId> named_;
    DecodedCall call_;
    ByteWriter out_;
};

}  // namespace

void copyUntilAction(const std::string& trace, ActionId action, TraceWriter& writer) {
    const Progress progress("cutting");
    Rewriter(trace, action).copyTo(writer);
}

}  // namespace bda
