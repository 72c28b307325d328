#include "replayer/playback/addresses/patch/watched_patch.hpp"

#include "replayer/playback/addresses/patch/patcher.hpp"
#include "replayer/playback/addresses/translate/translator.hpp"

namespace bda::replay {
namespace {

/// The fake addresses of a rehearsal. Both words of one are a little above `mark`, which data seldom is: as a
/// float it is tiny, and as an integer huge. Buffers that never overlap lie at least 32 GiB apart.
class MadeUpAddresses {
public:
    explicit MadeUpAddresses(const DeviceFacts& device) {
        uint64_t spread = highStep * (device.addressed.size() + 1);
        for (const ResourceFacts* buffer : device.addressed) {
            // Without its last byte, a range does not join one that it merely touches.
            if (buffer->allocation != nullptr && buffer->length > 1)
                overlapping_[buffer->allocation->id].add({buffer->offset, buffer->offset + buffer->length - 1});
        }
        for (const ResourceFacts* buffer : device.addressed)
            spread = std::max(spread, (lowSteps + 1) * lowStep + groupOf(*buffer).size());
        words_ = {mark, std::min<uint64_t>(mark + spread, UINT32_MAX)};
    }

    /// Buffers that share bytes, at once or in turn, stay together if the driver has kept them so.
    ReplayAddress of(const ResourceFacts& buffer, ReplayAddress real) {
        const Range group = groupOf(buffer);
        const uint64_t start = raw(buffer.address) - (buffer.offset - group.begin);
        const ObjectId home = buffer.allocation != nullptr ? buffer.allocation->id : buffer.id;
        const uint64_t number =
            numbers_.try_emplace({home, group.begin, raw(real) - raw(buffer.address)}, numbers_.size())
                .first->second;
        const uint64_t low = mark + number % lowSteps * lowStep + start % lowStep;
        return ReplayAddress{((mark + number * highStep) << 32) + low + (raw(buffer.address) - start)};
    }

    /// The range in which both words of a made-up address lie.
    [[nodiscard]] Range words() const { return words_; }

private:
    static constexpr uint64_t mark = 0x8001'0000;
    static constexpr uint64_t highStep = 16;
    static constexpr uint64_t lowStep = 1 << 16;
    static constexpr uint64_t lowSteps = 4;

    [[nodiscard]] Range groupOf(const ResourceFacts& buffer) const {
        if (buffer.allocation == nullptr || buffer.length <= 1) return buffer.bytes();
        const Range found =
            *std::ranges::upper_bound(overlapping_.at(buffer.allocation->id), buffer.offset, {}, &Range::end);
        return {found.begin, found.end + 1};
    }

    std::unordered_map<ObjectId, RangeSet> overlapping_;  // by allocation
    std::map<std::tuple<ObjectId, uint64_t, uint64_t>, uint64_t> numbers_;
    Range words_;
};

class WatchedPatcher : public Translator {
public:
    WatchedPatcher(Device& device, const Objects& objects, const DeviceFindings& findings,
                   std::string& objection)
        : Translator(device),
          findings_(findings),
          objection_(objection),
          madeUp_(device.facts),
          // Made-up addresses cannot tell whether the real ones are aligned.
          patcher_(device, objects, findings, [](const std::string&) {}) {
        list_.add({calm, 1});
    }

    [[nodiscard]] bool patchesCalls() const override { return true; }
    void memoryFreed(const AllocationFacts& allocation) override { patcher_.memoryFreed(allocation); }
    ReplayAddress patched(CapturedAddress address) override { return patcher_.patched(address); }
    void afterCall(const DecodedCall& call, uint64_t number) override { patcher_.afterCall(call, number); }

    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) override {
        Translator::bufferPlaced(buffer, address);
        const ReplayAddress madeUp = madeUp_.of(buffer, address);
        patcher_.bufferPlaced(buffer, madeUp);
        shifts_[buffer.id] = raw(madeUp) - raw(buffer.address);
    }

    void bufferGone(const ResourceFacts& buffer) override {
        Translator::bufferGone(buffer);
        patcher_.bufferGone(buffer);
        shifts_.erase(buffer.id);
    }

    void beforeCall(DecodedCall& call, uint64_t number, const OpaqueBlobs& blobs) override {
        Translator::beforeCall(call, number, blobs);
        patcher_.patchCall(call, number);
    }

    void beforeWork() override {
        Translator::beforeWork();
        if (!objection_.empty()) throw AddressRefused(objection_);
        patcher_.beforeWork();
    }

    void writeRecord(MemoryRecord record, uint64_t number, RunWriter& writer) override {
        patcher_.writeRecord(record, number, writer);
    }

private:
    // The addresses that a watched load looks up if its word is not as expected, and if it is.
    static constexpr uint64_t alarm = uint64_t{1} << 61;
    static constexpr uint64_t calm = uint64_t{1} << 62;

    [[nodiscard]] uint64_t distanceOf(const ResourceFacts& buffer) const override {
        return shifts_.at(buffer.id);
    }

    [[nodiscard]] spirv::WatchedLoads watchedIn(const ShaderCode& shader) const override {
        const auto found = findings_.suspectLoads.find(hashOfCode(shader.words));
        if (found == findings_.suspectLoads.end()) return {};
        return {found->second, madeUp_.words(), alarm, calm};
    }

    void met(const LookupTable::Fault& fault, uint64_t) override {
        if (!objection_.empty()) return;
        objection_ =
            fmt::format("in a rehearsal, {} {}", device_.traceIndex.describe("shader", fault.shader),
                        raw(fault.address) == alarm ? "used a pointer as a number, or compared it with one"
                                                    : "used a pointer that was missed or had left its buffer");
    }

    const DeviceFindings& findings_;
    std::string& objection_;
    MadeUpAddresses madeUp_;
    Patcher patcher_;
    std::unordered_map<ObjectId, uint64_t> shifts_;  // from captured addresses to made-up ones, by buffer
};

class WatchedPatchFactory : public StrategyFactory {
public:
    explicit WatchedPatchFactory(const Findings& findings) : findings_(findings) {}

    std::unique_ptr<AddressStrategy> create(Device& device, const Objects& objects) override {
        return std::make_unique<WatchedPatcher>(device, objects, findings_.at(device.facts.id), objection_);
    }

    [[nodiscard]] ExitCode report() const override {
        if (!objection_.empty()) throw AddressRefused(objection_);
        return ExitCode::Fine;
    }

private:
    const Findings& findings_;
    std::string objection_;
};

}  // namespace

std::unique_ptr<StrategyFactory> watchedPatchFactory(const Findings& findings) {
    return std::make_unique<WatchedPatchFactory>(findings);
}

}  // namespace bda::replay
