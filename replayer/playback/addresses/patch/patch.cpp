#include "replayer/playback/addresses/patch/patch.hpp"

#include "common/log.hpp"
#include "common/text.hpp"
#include "replayer/analysis/evidence/evidence_pass.hpp"
#include "replayer/playback/addresses/patch/patcher.hpp"

namespace bda::replay {
namespace {

class PatchFactory : public StrategyFactory {
public:
    /// The driver may be loading meanwhile.
    PatchFactory(const Survey& survey, bool givesCounts)
        : givesCounts_(givesCounts), findings_(findPointersMeanwhile(survey)) {}

    [[nodiscard]] std::string doubt(const DeviceFacts& device, const Gpu&) const override {
        const std::set<std::string>& doubts = findings_.get().at(device.id).doubts;
        return doubts.empty() ? "" : *doubts.begin();
    }

    std::unique_ptr<AddressStrategy> create(Device& device, const Objects& objects) override {
        return std::make_unique<Patcher>(device, objects, findings_.get().at(device.facts.id));
    }

    [[nodiscard]] ExitCode report() const override {
        if (!givesCounts_) return ExitCode::Fine;
        const auto total = [&](Verdict verdict) {
            uint64_t sum = 0;
            for (const auto& [id, found] : findings_.get()) sum += found.counts[static_cast<size_t>(verdict)];
            return sum;
        };
        note("patched {} on evidence and {} on a guess; left {} alone",
             counted(total(Verdict::Pointer) + total(Verdict::EndPointer), "pointer"), total(Verdict::Guess),
             counted(total(Verdict::Data), "look-alike"));
        return ExitCode::Fine;
    }

private:
    bool givesCounts_;
    std::shared_future<Findings> findings_;
};

}  // namespace

std::unique_ptr<StrategyFactory> patchFactory(const Survey& survey, const Options& options) {
    return std::make_unique<PatchFactory>(survey, options.addresses == StrategyKind::Patch);
}

}  // namespace bda::replay
