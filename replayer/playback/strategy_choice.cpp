#include "replayer/playback/strategy_choice.hpp"

#include <fmt/ranges.h>

#include "common/base/log.hpp"
#include "common/base/warnings.hpp"
#include "replayer/playback/addresses/opaque.hpp"
#include "replayer/playback/addresses/patch/patch.hpp"
#include "replayer/playback/addresses/pin.hpp"
#include "replayer/playback/addresses/translate/page_watcher.hpp"
#include "replayer/playback/addresses/translate/translate.hpp"
#include "replayer/playback/rehearsal.hpp"

namespace bda::replay {
namespace {

constexpr std::array automaticOrder{StrategyKind::Opaque, StrategyKind::Pin, StrategyKind::Patch,
                                    StrategyKind::Translate};

class StrategyChoice {
public:
    StrategyChoice(const Options& options, const TraceIndex& traceIndex, const Account& account,
                   const std::function<ExitCode(Plays&)>& attempt)
        : options_(options), traceIndex_(traceIndex), account_(account), attempt_(attempt) {
        const bool mayPin = options.addresses == StrategyKind::Auto || options.addresses == StrategyKind::Pin;
        if (mayPin && traceIndex.usesAddresses()) earlyPin_ = pinFactory(traceIndex, account.pagesAreTaken);
        if (options.addresses == StrategyKind::Patch && traceIndex.usesAddresses())
            earlyPatch_ = patchFactory(traceIndex, options);
        const Validation validation = options.validate ? Validation::On : Validation::Off;
        makeInstance(validation);
        for (const auto& [id, device] : traceIndex.devices)
            wanted_.apiVersion = std::max(wanted_.apiVersion, agreeOn(device));
        if (wanted_.apiVersion != traceIndex.instance.apiVersion) makeInstance(validation);
    }

    ExitCode run() {
        if (!traceIndex_.usesAddresses()) {
            note("addresses: none to keep valid");
            account_.tell({{"strategy", "none"}, {"why", "the trace has no addresses"}});
            StrategyFactory nothing;
            return attempt(nothing, "none");
        }
        const bool automatic = options_.addresses == StrategyKind::Auto;
        std::vector<std::string> reasons;
        for (const StrategyKind kind :
             automatic ? std::span<const StrategyKind>(automaticOrder) : std::span(&options_.addresses, 1)) {
            if (!options_.trim.empty() && kind == StrategyKind::Patch) continue;
            const std::unique_ptr<StrategyFactory> factory = factoryFor(kind);
            std::string reason = ask(*factory, &StrategyFactory::obstacle);
            const std::string unsupportedPattern =
                reason.empty() ? ask(*factory, &StrategyFactory::unsupportedPattern) : "";
            if (reason.empty() && automatic) reason = unsupportedPattern;
            if (reason.empty()) earlyPin_.reset();  // its pages may be the very ones that the driver needs
            if (reason.empty() && automatic) reason = objectionTo(*factory);
            if (reason.empty()) {
                announce(kind, reasons, unsupportedPattern);
                try {
                    return attempt(*factory, nameOf(kind));
                } catch (const AddressRefused& refusal) {
                    reason = refusal.what();
                    if (automatic) note("{} gave up, so replay starts again: {}", nameOf(kind), reason);
                }
            }
            if (!automatic)
                fail(ExitCode::Unsupported, "cannot replay with {}: {}; try --addresses auto", nameOf(kind),
                     reason);
            reasons.push_back(fmt::format("not {}: {}", nameOf(kind), reason));
        }
        fail(ExitCode::Unsupported, "no address strategy works: {}", fmt::join(reasons, "; "));
    }

private:
    /// Replaces the instance, since some layers cannot serve two instances at once.
    void makeInstance(Validation validation) {
        instance_.reset();
        instance_ = std::make_unique<Instance>(wanted_, validation, options_.present);
        instance_->onFirstError = [this](const char* vuid) {
            const Position& position = account_.position;
            account_.tell({{"first_validation_error",
                            {{"vuid", vuid}, {"call", position.inSteps ? Json() : Json(position.call)}}}});
        };
    }

    /// `reasons` say why the strategies before `kind` were passed over.
    void announce(StrategyKind kind, const std::vector<std::string>& reasons,
                  const std::string& unsupportedPattern) {
        const bool automatic = options_.addresses == StrategyKind::Auto;
        const std::string why =
            reasons.empty() ? "the driver restores them" : fmt::to_string(fmt::join(reasons, "; "));
        note("addresses: {}{}", nameOf(kind), automatic ? fmt::format(" ({})", why) : "");
        account_.tell({{"strategy", nameOf(kind)}, {"why", automatic ? why : "it was asked for"}});
        if (!unsupportedPattern.empty()) warn("the replay may be wrong, since {}", unsupportedPattern);
        if (options_.bench && kind == StrategyKind::Translate)
            warn("translated shaders are not the program's own, and take other times");
    }

    [[nodiscard]] const Gpu& gpuFor(const DeviceFacts& device) const {
        return instance_->choose(options_.gpu, device.gpu());
    }

    /// Refuses a device before anything is played. Returns the version of Vulkan that it needs.
    uint32_t agreeOn(const DeviceFacts& device) {
        account_.tell({{"device", gpuFor(device).name()}, {"driver", gpuFor(device).driver}});
        std::vector<std::string> obstacles;
        const DeviceRequest request(device, gpuFor(device), uses_, obstacles);
        refuseIfAny(obstacles, device, gpuFor(device));
        if (!request.agreement.unsure.empty()) {
            warn("this device lacks what the program enabled and may rely on, though no call shows that: {}",
                 fmt::join(request.agreement.unsure, ", "));
        }
        return request.agreement.apiVersion;
    }

    std::unique_ptr<StrategyFactory> factoryFor(StrategyKind kind) {
        if (kind == StrategyKind::Opaque) return opaqueFactory();
        if (kind == StrategyKind::Pin) return earlyPin_ ? std::move(earlyPin_) : pinFactory(traceIndex_);
        if (kind == StrategyKind::Patch)
            return earlyPatch_ ? std::move(earlyPatch_) : patchFactory(traceIndex_, options_);
        return options_.touchedBytes != nullptr ? pageWatcherFactory(*options_.touchedBytes)
                                                : translateFactory();
    }

    /// Asks `factory` about each device, and returns the first answer that is not empty.
    [[nodiscard]] std::string ask(const StrategyFactory& factory,
                                  decltype(&StrategyFactory::unsupportedPattern) question) const {
        for (const auto& [id, device] : traceIndex_.devices) {
            std::string answer = device.usesAddresses() ? (factory.*question)(device, gpuFor(device)) : "";
            if (!answer.empty()) return answer;
        }
        return {};
    }

    /// What a rehearsal shows to be wrong with the strategy; empty if nothing is.
    std::string objectionTo(StrategyFactory& factory) {
        const std::unique_ptr<StrategyFactory> rehearsal = factory.rehearsal();
        if (!rehearsal) return {};
        if (!options_.failedRehearsal.empty()) return "in a rehearsal, " + options_.failedRehearsal;
        std::string devices;
        for (const auto& [id, device] : traceIndex_.devices)
            devices += gpuFor(device).name() + gpuFor(device).driver;
        bool validates = options_.validate;
        const auto unvalidated = [&]() -> const Instance& {
            if (std::exchange(validates, false)) makeInstance(Validation::Off);
            return *instance_;
        };
        std::string objection =
            rehearse(*rehearsal, {options_, traceIndex_, uses_, unvalidated, devices, account_.position});
        if (validates != options_.validate) makeInstance(Validation::On);
        return objection;
    }

    ExitCode attempt(StrategyFactory& factory, const char* strategy, bool structuresMove = false) try {
        Plays plays{options_,   traceIndex_, account_, uses_,
                    *instance_, factory,     strategy, {.structuresMove = structuresMove}};
        return attempt_(plays);
    } catch (const StructuresMove& move) {
        if (structuresMove) throw;
        note("replay starts again, and looks up the addresses of structures: {}", move.what());
        return attempt(factory, strategy, true);
    }

    const Options& options_;
    const TraceIndex& traceIndex_;
    UsesOnDemand uses_{traceIndex_};
    InstanceFacts wanted_ = traceIndex_.instance;
    const Account& account_;
    const std::function<ExitCode(Plays&)>& attempt_;
    std::unique_ptr<StrategyFactory> earlyPin_;
    std::unique_ptr<StrategyFactory> earlyPatch_;
    std::unique_ptr<Instance> instance_;
};

}  // namespace

ExitCode withStrategy(const Options& options, const TraceIndex& traceIndex, const Account& account,
                      const std::function<ExitCode(Plays&)>& attempt) {
    return StrategyChoice(options, traceIndex, account, attempt).run();
}

}  // namespace bda::replay
