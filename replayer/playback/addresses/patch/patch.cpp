#include "replayer/playback/addresses/patch/patch.hpp"

#include <unistd.h>

#include <cmath>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "common/base/warnings.hpp"
#include "replayer/analysis/pointers/pointer_analysis.hpp"
#include "replayer/playback/addresses/patch/patcher.hpp"
#include "replayer/playback/addresses/patch/watched_patch.hpp"

namespace bda::replay {
namespace {

/// The budget is linear in the trace's size, and many times what the analysis needs for a trace that suits it.
Budget budgetFor(const TraceIndex& traceIndex, const Options& options) {
    const auto installed = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * pageSize();
    const double timeout = options.timeout > 0 ? options.timeout : HUGE_VAL;
    if (options.addresses == StrategyKind::Patch) return {timeout, installed};
    // Estimate the size of the records, since a stored index does not count their bytes.
    const uint64_t bytes = 8 * ChunkReader(traceIndex.path).fileSize() + 32 * traceIndex.totals.calls;
    return {std::min(timeout, 20 + static_cast<double>(bytes >> 23)),
            std::min((uint64_t{1} << 30) + 4 * bytes, installed / 2)};
}

class PatchFactory : public StrategyFactory {
public:
    /// Starts the pointer analysis on another thread, so that the driver can load meanwhile.
    PatchFactory(const TraceIndex& traceIndex, const Options& options)
        : askedFor_(options.addresses == StrategyKind::Patch),
          findings_(findPointersMeanwhile(traceIndex, budgetFor(traceIndex, options))) {}

    [[nodiscard]] std::string obstacle(const DeviceFacts&, const Gpu&) const override try {
        findings_.get();
        return {};
    } catch (const std::bad_alloc&) {
        return "the search for pointers ran out of memory";
    } catch (const Failure& failure) {
        if (failure.code() != ExitCode::Unsupported) throw;
        return failure.what();
    }

    [[nodiscard]] std::string unsupportedPattern(const DeviceFacts& device, const Gpu&) const override {
        const DeviceFindings& found = findings_.get().at(device.id);
        const std::set<std::string>& unsupportedPatterns =
            askedFor_ ? found.unsupportedPatterns : found.lastingUnsupported;
        return unsupportedPatterns.empty() ? "" : *unsupportedPatterns.begin();
    }

    std::unique_ptr<AddressStrategy> create(Device& device, const Objects& objects) override {
        const auto object = [this](const std::string& reason) {
            if (!askedFor_) throw AddressRefused(reason);
            if (!std::exchange(objected_, true)) warn("the replay may be wrong, since {}", reason);
        };
        return std::make_unique<Patcher>(device, objects, findings_.get().at(device.facts.id), object);
    }

    std::unique_ptr<StrategyFactory> rehearsal() override { return watchedPatchFactory(findings_.get()); }

    [[nodiscard]] ExitCode report() const override {
        if (!askedFor_) return ExitCode::Fine;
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
    bool askedFor_;
    bool objected_ = false;
    std::shared_future<Findings> findings_;
};

}  // namespace

std::unique_ptr<StrategyFactory> patchFactory(const TraceIndex& traceIndex, const Options& options) {
    return std::make_unique<PatchFactory>(traceIndex, options);
}

}  // namespace bda::replay
