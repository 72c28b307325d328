// Queries that end in one frame and are read in a later one.
#include "tests/programs/cut_frames.hpp"
#include "tools/scaffold/rays.hpp"

namespace bda::programs {
namespace {

VkQueryPool poolOfQueries(Gpu& gpu, VkQueryType type, uint32_t count,
                          VkQueryPipelineStatisticFlags statistics = 0) {
    return gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                    {.queryType = type, .queryCount = count, .pipelineStatistics = statistics});
}

/// The results lie 8 bytes apart.
void copyResults(Gpu& gpu, Commands commands, VkQueryPool pool, uint32_t count, const Buffer& target,
                 VkQueryResultFlags flags = VK_QUERY_RESULT_64_BIT) {
    gpu.vk.vkCmdCopyQueryPoolResults(commands, pool, 0, count, target.handle, 0, 8,
                                     flags | VK_QUERY_RESULT_WAIT_BIT);
    gpu.barrier(commands);
}

/// Two occlusion queries that count the rows of a draw.
struct OcclusionFrames {
    explicit OcclusionFrames(Needs needs = {})
        : f([&] {
              needs.features.occlusionQueryPrecise = VK_TRUE;
              return needs;
          }()) {}

    /// That query becomes 8 times `rows`.
    void count(Commands commands, uint32_t query, uint32_t rows) {
        f.gpu.vk.vkCmdResetQueryPool(commands, pool, query, 1);
        f.initialize(commands, image.handle);
        f.render(commands, image.view, VK_IMAGE_ASPECT_COLOR_BIT, [&] {
            f.gpu.vk.vkCmdBeginQuery(commands, pool, query, VK_QUERY_CONTROL_PRECISE_BIT);
            if (rows != 0) brush.draw(commands, {{}, {8, rows}}, 1);
            f.gpu.vk.vkCmdEndQuery(commands, pool, query);
        });
    }

    CutFrames f;
    Image image = f.gpu.image(VK_FORMAT_R32_UINT, CutFrames::area.extent, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
    Brush brush{f.gpu, {}};
    VkQueryPool pool = poolOfQueries(f.gpu, VK_QUERY_TYPE_OCCLUSION, 2);
};

/// What the last frame saw decides on the device which of two dispatches runs.
const Program cutOcclusionCulling("cut-occlusion-culling", [] {
    VkPhysicalDeviceConditionalRenderingFeaturesEXT features{{}, nullptr, VK_TRUE};
    OcclusionFrames o(Needs{}.add(VK_EXT_CONDITIONAL_RENDERING_EXTENSION_NAME, features));
    Gpu& gpu = o.f.gpu;
    const Buffer seen =
        gpu.buffer(16, Place::Device, "", usualUsage | VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT);
    const Buffer object = gpu.bufferWith(bytesIn(noise(1, 64)), Place::Device);
    o.f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame > 1) copyResults(gpu, commands, o.pool, 2, seen, 0);
        for (uint32_t query = 0; query < 2 && frame > 1; ++query) {
            const VkConditionalRenderingBeginInfoEXT condition{
                structureType<VkConditionalRenderingBeginInfoEXT>, nullptr, seen.handle, 8 * query};
            gpu.vk.vkCmdBeginConditionalRenderingEXT(commands, &condition);
            o.f.note(commands, Operand::in(object, 64), (frame - 1) % 2 == query ? noise(1, 64) : Words());
            gpu.vk.vkCmdEndConditionalRenderingEXT(commands);
        }
        o.count(commands, frame % 2, 3);
        o.count(commands, 1 - frame % 2, 0);
    });
});

/// A command buffer that is recorded once copies counts and timestamps at the start of each frame. The first
/// query of each pool ends only once, and the second in each frame. With the argument "secondary" the copies
/// are in one.
const Program cutQueriesCopied("cut-queries-copied", [] {
    OcclusionFrames o;
    CutFrames& f = o.f;
    Gpu& gpu = f.gpu;
    VkQueryPool clock = poolOfQueries(gpu, VK_QUERY_TYPE_TIMESTAMP, 2);
    const Buffer counts = gpu.buffer(16, Place::Device);
    const Buffer times = gpu.buffer(16, Place::Device);
    const auto copyBoth = [&](Commands commands) {
        copyResults(gpu, commands, o.pool, 2, counts, VK_QUERY_RESULT_WITH_AVAILABILITY_BIT);
        copyResults(gpu, commands, clock, 2, times);
    };
    Commands copying = gpu.record([&](Commands commands) {
        if (argument() != "secondary") return copyBoth(commands);
        Commands inner = allocateCommands(gpu, gpu.pool, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
        f.recordSecondary(inner, [&] { copyBoth(inner); });
        gpu.vk.vkCmdExecuteCommands(commands, 1, &inner);
    });
    uint32_t slot = 0;
    f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame > 1) {
            gpu.submit(copying);
            f.note(commands, counts, {56, 1, 8 * (frame - 1), 1});
            f.recall(commands, Operand::in(times, 4), slot);
        }
        if (frame == CutFrames::count) return;
        for (uint32_t query = frame == 1 ? 0 : 1; query < 2; ++query) {
            o.count(commands, query, query == 0 ? 7 : frame);
            gpu.vk.vkCmdResetQueryPool(commands, clock, query, 1);
            gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, clock, query);
        }
        copyResults(gpu, commands, clock, 2, times);
        slot = f.remember(commands, Operand::in(times, 4));
        gpu.vk.vkCmdFillBuffer(commands, times.handle, 0, VK_WHOLE_SIZE, 0);
        gpu.barrier(commands);
    });
});

/// The host and a copy both read how many invocations the last frame had.
const Program cutStatistics("cut-statistics", [] {
    CutFrames f({.features = {.pipelineStatisticsQuery = VK_TRUE}});
    Gpu& gpu = f.gpu;
    VkQueryPool pool = poolOfQueries(gpu, VK_QUERY_TYPE_PIPELINE_STATISTICS, 1,
                                     VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT);
    const Buffer copied = gpu.buffer(256, Place::Device);
    f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame > 1) {
            uint32_t read = 0;
            check(gpu.vk.vkGetQueryPoolResults(gpu.device, pool, 0, 1, 4, &read, 4, VK_QUERY_RESULT_WAIT_BIT));
            require(read == frame - 1, "each dispatch counts as one invocation");
            copyResults(gpu, commands, pool, 1, copied);
            f.note(commands, copied, {frame - 1, 0});
        }
        gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 1);
        gpu.vk.vkCmdBeginQuery(commands, pool, 0, 0);
        for (uint32_t i = 0; i < frame; ++i) f.store(commands, copied, i);
        gpu.vk.vkCmdEndQuery(commands, pool, 0);
    });
});

/// Each frame asks for the compacted size of an acceleration structure and destroys it. The next reads the
/// size.
const Program cutCompactedSize("cut-compacted-size", [] {
    const RayNeeds needs(false, true);
    CutFrames f(needs.needs);
    Gpu& gpu = f.gpu;
    constexpr VkQueryType type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    VkQueryPool pool = poolOfQueries(gpu, type, 1);
    const Buffer size = gpu.buffer(8, Place::Device);
    const Buffer vertices = gpu.bufferWith(bytesIn(std::vector<float>{0, 0, 1, 1, 0, 1, 0, 1, 1}), Place::Host,
                                           "", buildInputUsage);
    Build build = Build::ofTriangles(vertices.address, 1);
    build.flags = VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR;
    uint32_t slot = 0;
    f.play([&](uint32_t frame) {
        if (frame > 1) {
            uint32_t read = 0;
            check(gpu.vk.vkGetQueryPoolResults(gpu.device, pool, 0, 1, 4, &read, 4, VK_QUERY_RESULT_WAIT_BIT));
            require(read != 0, "the acceleration structure had a size");
            gpu.run([&](Commands commands) {
                copyResults(gpu, commands, pool, 1, size);
                f.recall(commands, Operand::in(size, 2), slot);
            });
        }
        if (frame == CutFrames::count) return;
        const Structure mesh = built(gpu, build);
        gpu.run([&](Commands commands) {
            gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 1);
            gpu.vk.vkCmdWriteAccelerationStructuresPropertiesKHR(commands, 1, &mesh.handle, type, pool, 0);
            copyResults(gpu, commands, pool, 1, size);
            slot = f.remember(commands, Operand::in(size, 2));
            gpu.vk.vkCmdFillBuffer(commands, size.handle, 0, VK_WHOLE_SIZE, 0);
            gpu.barrier(commands);
        });
        gpu.destroy(mesh.handle);
        gpu.free(mesh.storage);
    });
});

}  // namespace
}  // namespace bda::programs
