// An engine's set layouts have the bindings of all its shaders, of which a reduced trace keeps few.
#include "common/state/catalog.hpp"
#include "common/state/descriptors.hpp"
#include "common/state/shader_uses.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"
#include "replayer/debugging/reducing/edits.hpp"

namespace bda::debug {
namespace {

/// Layouts that are defined alike are compatible, so they must lose the same bindings.
struct Likeness {
    state::SetLayout layout;
    /// The numbers under which pipeline layouts and shader objects have it.
    std::set<uint32_t> places;
    std::set<uint32_t> written;
    bool staysWhole = false;
};

class BindingFinder {
public:
    void take(DecodedCall& call) {
        if (call.command == Command::vkCreateDescriptorSetLayout) {
            const auto& a = call.as<args::vkCreateDescriptorSetLayout>();
            define(*a.pSetLayout, *a.pCreateInfo);
        } else if (call.command == Command::vkAllocateDescriptorSets) {
            const auto& a = call.as<args::vkAllocateDescriptorSets>();
            const auto layouts = items(a.pAllocateInfo->pSetLayouts);
            const auto sets = items(a.pDescriptorSets);
            for (size_t i = 0; i < std::min(sets.size(), layouts.size()); ++i) sets_[sets[i]] = layouts[i];
        } else if (call.command == Command::vkUpdateDescriptorSets) {
            update(call.as<args::vkUpdateDescriptorSets>());
        }
        const auto place = [&](const auto& info) {
            for (uint32_t number = 0; VkDescriptorSetLayout layout : items(info.pSetLayouts))
                of(layout).places.insert(number++);
        };
        forEach<VkPipelineLayoutCreateInfo>(call, place);
        forEach<VkShaderCreateInfoEXT>(call, place);
        forEach<VkDescriptorUpdateTemplateCreateInfo>(
            call, [&](const auto& info) { of(info.descriptorSetLayout).staysWhole = true; });
        replay::replaceShaders(call, [&](const replay::ShaderCode& shader) {
            uses_.add(state::usesOf(shader.words));
            return std::vector<uint32_t>();
        });
    }

    bool needs(VkDescriptorSetLayout layout, uint32_t number) {
        const Likeness& like = of(layout);
        const state::SetLayout::Binding* binding = like.layout.find(number);
        const auto isUsedAt = [&](uint32_t set) { return uses_.bindings.contains({set, number}); };
        return like.staysWhole || uses_.stores.anywhere || binding == nullptr || binding->firstDynamic ||
               like.written.contains(number) || std::ranges::any_of(like.places, isUsedAt);
    }

private:
    void define(VkDescriptorSetLayout layout, const VkDescriptorSetLayoutCreateInfo& info) {
        const state::SetLayout defined(info);
        auto like = std::ranges::find_if(
            all_, [&](const Likeness& other) { return other.layout.bindings == defined.bindings; });
        if (like == all_.end()) like = all_.insert(like, {defined});
        // Other arrays run beside the bindings, and offsets in a descriptor buffer depend on all of them.
        like->staysWhole |= info.pNext != nullptr || info.flags != 0;
        layouts_[layout] = static_cast<size_t>(like - all_.begin());
    }

    void update(const args::vkUpdateDescriptorSets& a) {
        for (const VkWriteDescriptorSet& write : items(a.pDescriptorWrites)) {
            Likeness& like = of(sets_[write.dstSet]);
            like.layout.forEachRun({write.dstBinding, write.dstArrayElement}, write.descriptorCount,
                                   [&](const auto& run, uint32_t) { like.written.insert(run.first.binding); });
        }
        for (const VkCopyDescriptorSet& copy : items(a.pDescriptorCopies))
            of(sets_[copy.srcSet]).staysWhole = of(sets_[copy.dstSet]).staysWhole = true;
    }

    /// The first stands for null.
    Likeness& of(VkDescriptorSetLayout layout) { return all_[layouts_[layout]]; }

    std::vector<Likeness> all_{{state::SetLayout({})}};
    std::map<VkDescriptorSetLayout, size_t> layouts_;
    std::map<VkDescriptorSet, VkDescriptorSetLayout> sets_;
    state::ShaderUses uses_;
};

}  // namespace

void dropUnusedBindings(const std::string& trace, TraceWriter& writer) {
    BindingFinder finder;
    DecodedCall call;
    for (TraceReader reader(trace); const std::optional<Record> record = reader.next();) {
        if (!record->isCall() || infoOf(reader.commandOf(*record).command).role == Role::Recording) continue;
        reader.decode(*record, call);
        if (hasEffect(call)) finder.take(call);
    }
    TraceReader reader(trace);
    editTrace(reader, writer, [&](const Record& record, ByteWriter& out) {
        if (!record.isCall() || state::nameOf(record.tag).command != Command::vkCreateDescriptorSetLayout)
            return appendRecord(out, record), true;
        decodeCall(state::nameOf(record.tag), record.payload, call);
        const auto& a = call.as<args::vkCreateDescriptorSetLayout>();
        VkDescriptorSetLayoutCreateInfo& info = items(a.pCreateInfo)[0];
        std::vector<VkDescriptorSetLayoutBinding> kept;
        std::ranges::copy_if(items(info.pBindings), std::back_inserter(kept),
                             [&](const auto& one) { return finder.needs(*a.pSetLayout, one.binding); });
        info.bindingCount = static_cast<uint32_t>(kept.size());
        info.pBindings = call.arena.copy(kept.data(), kept.size());
        snapshot::appendDecoded(out, call);
        return true;
    });
}

}  // namespace bda::debug
