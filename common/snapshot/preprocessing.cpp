#include "common/snapshot/preprocessing.hpp"

#include "common/snapshot/recordings.hpp"
#include "common/snapshot/rerecording.hpp"

namespace bda::snapshot {

void Preprocessing::record(const Record& command, uint64_t number) {
    using enum state::CommandKind;
    DecodedCall call;
    decodeCall(state::nameOf(command.tag), command.payload, call);
    const auto& a = call.as<args::vkCmdPreprocessGeneratedCommandsEXT>();
    const state::CommandBuffer* source = state::lookUp(device_.commandBuffers.all, idIn(a.stateCommandBuffer));
    if (source == nullptr) return;
    const VkGeneratedCommandsInfoEXT& info = *a.pGeneratedCommandsInfo;
    Preprocess made{idIn(a.commandBuffer),
                    a.commandBuffer == a.stateCommandBuffer,
                    idIn(info.indirectCommandsLayout),
                    {VK_NULL_HANDLE, info.preprocessAddress, info.preprocessSize},
                    {source->device}};
    std::vector<Record> kept;
    ByteReader in(source->records.bytes());
    const auto kindOf = [](const Record& one) { return state::kindOf(state::nameOf(one.tag).command); };
    while (const std::optional<Record> one = takeRecord(in)) {
        const state::CommandKind kind = kindOf(*one);
        if ((kind >= DynamicState && kind <= BindBuffers && kind != Label) || kind == BeginPass ||
            kind == NextSubpass)
            kept.push_back(*one);
        if (kind == EndPass)
            std::erase_if(kept, [&](const Record& earlier) { return kindOf(earlier) > BindBuffers; });
    }
    kept.push_back(command);
    for (const Record& one : kept) appendRecord(made.calls.records, one.tag, one.payload);
    made.calls.numbers.resize(kept.size(), number);
    recorded_[number] = std::make_shared<const Preprocess>(std::move(made));
}

void Preprocessing::run(uint64_t number) {
    if (const auto* known = state::lookUp(recorded_, number))
        byAddress_.assign(Range{0, (*known)->target.size}.shifted((*known)->target.offset), *known);
}

void Preprocessing::sweep(const ObjectGraph::Visit& need) {
    const auto isValid = [&](const Preprocess& one) { return isWhole(one.calls, device_, graph_, need); };
    std::erase_if(recorded_, [&](const auto& entry) {
        const state::CommandBuffer* commands =
            state::lookUp(device_.commandBuffers.all, entry.second->commands);
        return commands == nullptr || commands->begun() == 0 || commands->begun() > entry.first ||
               !isValid(*entry.second);
    });
    std::vector<Range> stale;
    byAddress_.forEach({0, UINT64_MAX}, [&](Range part, const auto& one) {
        if (part.size() != one->target.size || !graph_.isUsable(device_.locate(one->target).first) ||
            !isValid(*one))
            stale.push_back(part);
    });
    for (const Range& part : stale) byAddress_.erase(part);
}

void Preprocessing::leaveOutResults(ResourceState& resources) const {
    byAddress_.forEach({0, UINT64_MAX}, [&](Range, const auto& one) {
        const auto [buffer, bytes] = device_.locate(one->target);
        resources.leaveOut(resources.placeOf(buffer).part(bytes.begin, bytes.size()));
    });
}

void Preprocessing::write(InitialState& out, const Preprocess& preprocess, VkCommandBuffer commands) {
    out.recordOnly(preprocess.calls.device, [&](VkCommandBuffer holder) {
        ByteWriter records;
        DecodedCall call;
        forEachCall(preprocess.calls, call, [&](size_t index, const Record&) {
            if (index + 1 != preprocess.calls.numbers.size()) return appendTo(records, idIn(holder), call);
            appendCall(records, args::vkCmdPreprocessGeneratedCommandsEXT{
                                    commands,
                                    call.as<args::vkCmdPreprocessGeneratedCommandsEXT>().pGeneratedCommandsInfo,
                                    holder});
        });
        out.records(records.bytes());
    });
}

void Preprocessing::writeResults(InitialState& out) const {
    byAddress_.forEach({0, UINT64_MAX}, [&](Range, const auto& one) {
        out.unit(one->layout, fb::Part::Results);
        out.run(one->calls.device, [&](VkCommandBuffer commands) { write(out, *one, commands); });
    });
}

bool Preprocessing::writeCommand(InitialState& out, uint64_t number) const {
    const auto* known = state::lookUp(recorded_, number);
    if (known == nullptr || (*known)->hasOwnState) return false;
    write(out, **known, handleFor<VkCommandBuffer>((*known)->commands));
    return true;
}

}  // namespace bda::snapshot
