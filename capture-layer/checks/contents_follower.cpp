#include "capture-layer/checks/contents_follower.hpp"

#include "common/vulkan/build_sizes.hpp"

namespace bda::capture {
namespace {

class ContentsFollower : public state::Sink {
public:
    ContentsFollower(Call& call, SharedContents& contents) : call_(call), contents_(contents) {}

    void access(const state::Access& one) override {
        if (one.is(state::Use::HostStage)) call_.writes().noteHostWait();
        if (one.kind != state::Access::Kind::Read && one.kind != state::Access::Kind::Wait)
            whenItRuns([one](state::Resolver& resolver, state::Accesses& out) { resolver.resolve(one, out); });
    }
    void beginPass(const state::PassBegin& begin) override {
        whenItRuns([pass = state::Pass(begin)](state::Resolver& resolver, state::Accesses& out) {
            resolver.beginPass(pass, out);
        });
    }
    void endPass() override { whenItRuns(std::mem_fn(&state::Resolver::endPass)); }
    state::ImageInfo imageInfo(VkImage image) override { return call_.imageInfo(image); }

    std::optional<uint64_t> scratchSize(const VkAccelerationStructureBuildGeometryInfoKHR& info,
                                        const VkAccelerationStructureBuildRangeInfoKHR* ranges) override {
        std::vector<uint32_t> counts;
        for (const auto& range : std::span(ranges, info.geometryCount)) counts.push_back(range.primitiveCount);
        const auto sizes = buildSizesOf(call_.device().next, call_.device().handle, info, counts);
        return info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR ? sizes.updateScratchSize
                                                                            : sizes.buildScratchSize;
    }

private:
    template <class Resolve>
    void whenItRuns(Resolve resolve) {
        auto apply = [&all = contents_, resolve = std::move(resolve)] {
            const std::scoped_lock lock(all.mutex);
            state::Accesses accesses;
            resolve(all.resolver, accesses);
            for (const state::Access& one : accesses) all.apply(one);
        };
        infoOf(call_.command()).role == Role::Recording ? call_.writes().onStart(std::move(apply)) : apply();
    }

    Call& call_;
    SharedContents& contents_;
};

}  // namespace

bool changesContents(Command command) {
    using enum state::CommandKind;
    return std::ranges::count(std::array{Transfer, Barrier, WaitEvents, BeginPass, EndPass},
                              state::kindOf(command)) != 0;
}

void followContents(Call& call, SharedContents& contents) {
    if (changesContents(call.command())) {
        ContentsFollower follower(call, contents);
        state::describe(call.command(), call.arguments(), follower);
    } else if (state::Catalog::follows(call.command()) || Contents::follows(call.command())) {
        const std::scoped_lock lock(contents.mutex);
        contents.catalog.take(call.command(), call.arguments());
        contents.take(call.command(), call.arguments());
    }
}

}  // namespace bda::capture
