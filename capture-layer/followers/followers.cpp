#include "capture-layer/followers/followers.hpp"

#include "common/state/shader_commands.hpp"

namespace bda::capture {
namespace {

/// Commands that name something writable and do not write it, by how their names begin.
constexpr std::array harmless{"vkCmdBindIndexBuffer",
                              "vkCmdBindVertexBuffers",
                              "vkCmdCopyBufferToImage",
                              "vkCmdPipelineBarrier",
                              "vkCmdWaitEvents",
                              "vkCmdBeginQuery",
                              "vkCmdBeginConditionalRendering",
                              "vkCmdBeginTransformFeedback",
                              "vkCmdBindDescriptorBuffers"};

/// Whether a command with such arguments can write a buffer, flip an event or query, or choose what shaders do.
bool namesWritable(const Layout& layout) {
    return std::ranges::any_of(layout.fields, [](const Field& field) {
        if (field.kind == Kind::Struct || field.kind == Kind::Union)
            return namesWritable(schema.structs[field.type]);
        if (field.kind != Kind::Handle) return field.kind == Kind::Address;
        constexpr std::array inert{VK_OBJECT_TYPE_COMMAND_BUFFER,  VK_OBJECT_TYPE_IMAGE,
                                   VK_OBJECT_TYPE_IMAGE_VIEW,      VK_OBJECT_TYPE_RENDER_PASS,
                                   VK_OBJECT_TYPE_PIPELINE_LAYOUT, VK_OBJECT_TYPE_FRAMEBUFFER};
        return std::ranges::count(inert, static_cast<VkObjectType>(field.type)) == 0;
    });
}

template <BindPoint Point>
void runShaders(Call& call, void*) {
    call.writes().runShaders(Point);
}

void writeAnything(Call& call, void*) {
    call.writes().add(ImplicitTarget::Anything, Store::SomeBytes);
}

Followers::Entry byKind(const CommandName& entry) {
    const std::string_view name = entry.name;
    if (const std::optional<VkPipelineBindPoint> point = shadersRunBy(entry.command)) {
        if (point == VK_PIPELINE_BIND_POINT_GRAPHICS) return runShaders<BindPoint::Graphics>;
        return point == VK_PIPELINE_BIND_POINT_COMPUTE ? runShaders<BindPoint::Compute>
                                                       : runShaders<BindPoint::Rays>;
    }
    if (std::ranges::any_of(harmless, [&](const char* start) { return name.starts_with(start); }))
        return nullptr;
    return namesWritable(infoOf(entry.command).arguments) ? writeAnything : nullptr;
}

}  // namespace

Followers::Entry followerOf(Command command) {
    static const auto all = [] {
        Followers known;
        for (const auto add : {addTransferFollowers, addShaderFollowers, addDescriptorFollowers}) add(known);
        std::array<Followers::Entry, commandCount> entries{};
        for (const CommandName& entry : schema.names) {
            Followers::Entry& follower = entries[static_cast<size_t>(entry.command)] =
                known.find(entry.command);
            if (follower == nullptr && infoOf(entry.command).role == Role::Recording) follower = byKind(entry);
        }
        return entries;
    }();
    return all[static_cast<size_t>(command)];
}

Target targetOf(const Call& call, VkBuffer buffer) {
    const auto* state = call.stateOf<BufferState>(buffer);
    return state != nullptr ? state->target : Target();
}

}  // namespace bda::capture
