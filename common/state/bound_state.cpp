#include "common/state/bound_state.hpp"

namespace bda::state {

std::optional<Region> regionOf(const Descriptor& descriptor, const Catalog& catalog) {
    const VkDescriptorBufferInfo& buffer = descriptor.buffer;
    if (buffer.buffer != VK_NULL_HANDLE) return BufferRange{buffer.buffer, buffer.offset, buffer.range};
    if (const BufferRange* texels = lookUp(catalog.bufferViews, descriptor.texels)) return *texels;
    if (const Subresources* view = lookUp(catalog.imageViews, descriptor.image.imageView)) return *view;
    if (const BufferRange* structure = lookUp(catalog.structures, descriptor.structure)) return *structure;
    return {};
}

BindPointState& BoundState::change(VkPipelineBindPoint point) {
    ++shaderChanges;
    return points_[point];
}

const BindPointState& BoundState::at(VkPipelineBindPoint point) const {
    static const BindPointState nothing;
    const BindPointState* found = lookUp(points_, point);
    return found != nullptr ? *found : nothing;
}

void BoundState::bindPipeline(VkPipelineBindPoint point, VkPipeline pipeline) {
    const ObjectId* bound = lookUp(at(point).shaders, 0);
    if (bound == nullptr || *bound != idIn(pipeline)) change(point).shaders = {{0, idIn(pipeline)}};
}

void BoundState::bindShader(VkPipelineBindPoint point, VkShaderStageFlagBits stage, VkShaderEXT shader) {
    auto& shaders = change(point).shaders;
    shaders.erase(0);
    shaders.erase(stage);
    if (shader != VK_NULL_HANDLE) shaders[stage] = idIn(shader);
}

void BoundState::bindSets(const SetsBinding& binding) {
    std::span offsets = binding.dynamicOffsets;
    for (uint32_t index = binding.first; VkDescriptorSet handle : binding.sets) {
        const DescriptorSet* set = offsets.empty() ? nullptr : device_->descriptors.find(idIn(handle));
        const std::span own =
            offsets.first(set != nullptr ? std::min<size_t>(set->layout->dynamicCount, offsets.size()) : 0);
        change(binding.point).sets[index++] = {idIn(handle), {own.begin(), own.end()}};
        offsets = offsets.subspan(own.size());
    }
}

void BoundState::pushDescriptors(const PushedDescriptors& pushed) {
    const auto* layouts = lookUp(device_->pipelines.layouts, idIn(pushed.layout));
    if (layouts == nullptr || pushed.set >= layouts->size() || !(*layouts)[pushed.set]) return;
    const auto& layout = (*layouts)[pushed.set];
    const bool byTemplate = pushed.updateTemplate != VK_NULL_HANDLE;
    BoundSet& bound =
        change(byTemplate ? device_->pipelines.templateBindPoints[idIn(pushed.updateTemplate)] : pushed.point)
            .sets[pushed.set];
    // Descriptors stay through a push with another layout that is defined alike.
    if (!bound.pushed || bound.pushed->layout->bindings != layout->bindings) bound = {};
    DescriptorSet& set = bound.pushed ? *bound.pushed : bound.pushed.emplace(DescriptorSet{.layout = layout});
    for (const VkWriteDescriptorSet& write : byTemplate ? writesIn(pushed.data) : pushed.writes)
        device_->descriptors.write(set, write);
}

void BoundState::bindSetInBuffer(VkPipelineBindPoint point, VkPipelineLayout layout, uint32_t set,
                                 uint32_t slot, uint64_t offset) {
    const auto* layouts = lookUp(device_->pipelines.layouts, idIn(layout));
    change(point).sets[set] = {
        .inBuffer = BoundSet::InBuffer{
            slot, offset, layouts != nullptr && set < layouts->size() ? (*layouts)[set] : nullptr}};
}

void BoundState::pushConstants(VkShaderStageFlags, uint32_t offset, Bytes bytes) {
    constexpr size_t mostBytes = 1 << 24;
    if (offset + bytes.size() > mostBytes) failDamaged("it pushes constants too far");
    constants.resize(std::max(constants.size(), offset + bytes.size()));
    std::ranges::copy(bytes, constants.begin() + offset);
}

void BoundState::bindBuffer(const BufferBinding& binding) {
    buffers[{binding.as, binding.slot}] = binding;
    ++bufferChanges;
}

BoundState::DynamicKey BoundState::keyOf(const Record& record) {
    const Command command = nameOf(record.tag).command;
    const std::string_view first = infoOf(command).arguments.fields[1].name;
    ByteReader in(record.payload);
    in.varint();
    in.varint();
    const bool hasRange = first.starts_with("first");
    const uint64_t which = hasRange || first == "faceMask" ? in.varint() : 0;
    return {command, which, hasRange ? in.varint() : 0};
}

void BoundState::setDynamicState(const Record& record, uint64_t number) {
    dynamicState[keyOf(record)] = {number, {record.payload.begin(), record.payload.end()}};
}

ShaderUses BoundState::usesOf(const ShaderRun& run) const {
    ShaderUses all;
    for (const auto& stage : stagesOf(run)) all.add(stage->shader->uses());
    return all;
}

Stages BoundState::stagesOf(const ShaderRun& run) const {
    Stages stages = device_->pipelines.stagesIn(
        run.generated != nullptr ? idIn(run.generated->indirectExecutionSet) : ObjectId::Null);
    for (const auto& [stage, id] : at(run.point).shaders)
        std::ranges::copy(device_->pipelines.stagesIn(id), std::back_inserter(stages));
    return stages;
}

void BoundState::addFixedAccesses(const ShaderRun& run, Accesses& out) const {
    using enum Access::Kind;
    for (const auto& [key, binding] : buffers) {
        if (binding.range.isNull()) continue;
        if (binding.as == BufferBinding::As::Vertices && run.fetchesVertices)
            out.push_back({binding.range, Read, Use::Vertices});
        if (binding.as == BufferBinding::As::Indices && run.indexed)
            out.push_back({binding.range, Read, Use::Indices});
        if (binding.as == BufferBinding::As::Feedback && feedbackIsActive)
            out.push_back({binding.range, MayWrite, Use::Feedback});
    }
}

void BoundState::addDescriptors(const BoundSet& bound, uint32_t binding, bool writes, const Resolver& resolver,
                                Accesses& out) const {
    const auto add = [&](const Region& where) {
        resolver.resolve({where, Access::Kind::Read, Use::Shader}, out);
        if (writes) resolver.resolve({where, Access::Kind::MayWrite, Use::Shader}, out);
    };
    const DescriptorSet* set = bound.contents(*device_);
    if (set == nullptr) {
        // Only the driver can read what a descriptor in a buffer names.
        const BufferBinding* holder =
            bound.inBuffer ? lookUp(buffers, {BufferBinding::As::Descriptors, bound.inBuffer->slot}) : nullptr;
        if (holder != nullptr)
            out.push_back(
                {holder->range.part(bound.inBuffer->offset, VK_WHOLE_SIZE), Access::Kind::Read, Use::Shader});
        return add(Unnamed::Anything);
    }
    bound.forEachDescriptor(*set, binding, [&](uint32_t, const Descriptor& one) {
        if (const std::optional<Region> where = regionOf(one, device_->catalog)) add(*where);
    });
}

void BoundState::addShaderAccesses(const ShaderRun& run, const Resolver& resolver, const Filter& wanted,
                                   Accesses& out) const {
    const ShaderUses all = usesOf(run);
    for (const ShaderStores::Binding& binding : all.bindings) {
        const BoundSet* bound = lookUp(at(run.point).sets, binding.set);
        const bool writes = all.writes(binding);
        if (bound != nullptr && (!wanted || wanted(*bound, binding.number, writes)))
            addDescriptors(*bound, binding.number, writes, resolver, out);
    }
    const auto add = [&](bool condition, Unnamed where, Access::Kind kind) {
        if (condition) resolver.resolve({where, kind, Use::Shader}, out);
    };
    if (all.tracesRays)
        out.push_back({Unnamed::AddressedBuffers, Access::Kind::Read, Use::AccelerationStructure});
    add(all.followsPointers, Unnamed::AddressedBuffers, Access::Kind::Read);
    add(all.stores.throughPointers, Unnamed::AddressedBuffers, Access::Kind::MayWrite);
    add(all.stores.anywhere, Unnamed::Anything, Access::Kind::Read);
    add(all.stores.anywhere, Unnamed::Anything, Access::Kind::MayWrite);
    add(run.point == VK_PIPELINE_BIND_POINT_GRAPHICS, Unnamed::Attachments, Access::Kind::MayWrite);
}

}  // namespace bda::state
