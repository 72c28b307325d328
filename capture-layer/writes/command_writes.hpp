// What the commands of one command buffer may write, gathered while it is recorded. Descriptor sets are read
// only at the submit, since they may be updated until then.
#pragma once

#include <functional>

#include "capture-layer/writes/descriptor_targets.hpp"
#include "common/state/shader_uses.hpp"

namespace bda::capture {

using state::ShaderStores;

/// Interns ShaderStores for the life of the device, so that command buffers can keep pointers to them. Even a
/// large program has few distinct ones.
class KnownStores {
public:
    const ShaderStores* keep(const ShaderStores& stores) {
        const std::scoped_lock lock(mutex_);
        return &*kept_.insert(stores).first;
    }

private:
    GuardedMutex mutex_;
    std::set<ShaderStores> kept_;
};

enum class BindPoint : uint8_t { Graphics, Compute, RayTracing };

class CommandWrites {
public:
    /// A vkCmd* call that allocates makes two system calls, so the usual recording gets its room here.
    CommandWrites() {
        uses_.reserve(64);
        writes_.reserve(16);
    }

    void add(const Target& target, Store store) {
        if (target.matters() && (writes_.empty() || writes_.back() != Write{target, store}))
            writes_.push_back({target, store});
    }
    void add(ImplicitTarget target, Store store) { rest_.add(target, store); }
    void add(const StatusChange& change, Range numbers) { rest_.statusChanges[change].add(numbers); }
    void addFrom(VkDeviceAddress address) { rest_.addresses.push_back(address); }
    void add(const CommandWrites& secondary);

    // For --checks.
    void onStart(std::function<void()> effect) { effects_.push_back(std::move(effect)); }
    void start() const {
        for (const auto& effect : effects_) effect();
    }
    void noteHostWait() { waitsForHost_ = true; }
    [[nodiscard]] bool waitsForHost() const { return waitsForHost_; }

    void bindPipeline(BindPoint point, const ShaderStores* stores) {
        Bound& bound = boundAt(point);
        bound.pipeline = stores;
        if (!bound.shaders.empty()) bound.shaders.clear();
    }
    /// `stores` is null to unbind the stage.
    void bindShader(BindPoint point, VkShaderStageFlagBits stage, const ShaderStores* stores);
    void bindSet(BindPoint point, uint32_t index, VkDescriptorSet set,
                 std::span<const uint32_t> dynamicOffsets);
    /// The set now lies in a descriptor buffer, whose bytes only the driver can read.
    void bindDescriptorBuffer(BindPoint point, uint32_t index) { setAt(point, index) = {}; }
    DescriptorTargets& pushed(BindPoint point, uint32_t index, const std::shared_ptr<const SetLayout>& layout);
    /// For a draw, a dispatch or vkCmdTraceRays*.
    void runShaders(BindPoint point) {
        if (std::exchange(points_[static_cast<size_t>(point)].changed, false)) addShaderWrites(point);
    }

    /// `targetsOf` gives null for a set that has nothing writable.
    void addTo(WriteSet& writeSet,
               const std::function<const DescriptorTargets*(VkDescriptorSet)>& targetsOf) const;

private:
    struct BoundSet {
        VkDescriptorSet set = VK_NULL_HANDLE;
        size_t firstOffset = 0;
        std::unique_ptr<DescriptorTargets> pushed;
    };
    struct Bound {
        const ShaderStores* pipeline = nullptr;
        std::map<VkShaderStageFlagBits, const ShaderStores*> shaders;
        std::vector<BoundSet> sets;
        bool changed = false;
    };
    struct Use {
        VkDescriptorSet set;
        uint32_t binding;
        size_t firstOffset;
        Store store;

        auto operator<=>(const Use&) const = default;
    };

    Bound& boundAt(BindPoint point) {
        Bound& bound = points_[static_cast<size_t>(point)];
        bound.changed = true;
        return bound;
    }
    BoundSet& setAt(BindPoint point, uint32_t index);
    void addUse(const Use& use);
    void addShaderWrites(BindPoint point);
    void addShaderWrites(const ShaderStores& stores, const std::vector<BoundSet>& sets);

    std::array<Bound, 3> points_;
    std::vector<Write> writes_;
    /// May have repeats.
    std::vector<Use> uses_;
    std::vector<uint32_t> dynamicOffsets_;
    WriteSet rest_;
    std::vector<std::function<void()>> effects_;
    bool waitsForHost_ = false;
};

}  // namespace bda::capture
