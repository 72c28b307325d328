#include "replayer/playback/replay.hpp"

#include <fmt/ranges.h>

#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/base/warnings.hpp"
#include "common/snapshot/pruner.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/playback/addresses/opaque.hpp"
#include "replayer/playback/addresses/patch/patch.hpp"
#include "replayer/playback/addresses/pin.hpp"
#include "replayer/playback/addresses/translate/translate.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"
#include "replayer/playback/observers/timing/benchmark.hpp"
#include "replayer/playback/player.hpp"
#include "replayer/playback/rehearsal.hpp"
#include "replayer/playback/trimming/trimmer.hpp"
#include "replayer/playback/verify/verification.hpp"

namespace bda::replay {
namespace {

constexpr std::array automaticOrder{StrategyKind::Opaque, StrategyKind::Pin, StrategyKind::Patch,
                                    StrategyKind::Translate};

/// Holds back each run of one side of --against until it is that side's turn.
class TurnTaker : public Observer {
public:
    TurnTaker(Clock& clock, const Options& options, bool& isWarm)
        : clock_(clock), options_(options), isWarm_(isWarm) {}

    void passBegins() override {
        if (std::exchange(isWarm_, true)) clock_.standStillFor(options_.awaitTurn);
    }

private:
    Clock& clock_;
    const Options& options_;
    bool& isWarm_;
};

class Replay {
public:
    /// For --trim: the range, and where the trace goes that is yet to be pruned.
    struct Trim {
        TrimRange range;
        ScratchFile file;
    };

    Replay(const Options& options, const TraceIndex& traceIndex, const Account& account,
           const Trim* trim = nullptr)
        : options_(options),
          traceIndex_(traceIndex),
          account_(account),
          position_(account.position),
          trim_(trim),
          benchmark_(options, traceIndex) {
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
            if (trim_ != nullptr && kind == StrategyKind::Patch) continue;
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
    /// Some layers cannot serve two at once.
    void makeInstance(Validation validation) {
        instance_.reset();
        instance_ = std::make_unique<Instance>(wanted_, validation);
    }

    /// `reasons` are those against the strategies before it.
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
        return translateFactory();
    }

    /// The first answer about any device.
    [[nodiscard]] std::string ask(const StrategyFactory& factory,
                                  decltype(&StrategyFactory::unsupportedPattern) question) const {
        for (const auto& [id, device] : traceIndex_.devices) {
            std::string answer = device.usesAddresses() ? (factory.*question)(device, gpuFor(device)) : "";
            if (!answer.empty()) return answer;
        }
        return {};
    }

    /// What a rehearsal shows to be wrong with it.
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
            rehearse(*rehearsal, {options_, traceIndex_, uses_, unvalidated, devices, position_});
        if (validates != options_.validate) makeInstance(Validation::On);
        return objection;
    }

    void addOutputs(Observers& observers) const {
        if (options_.window) observers.add(windowViewer(options_));
        if (options_.dumpBuffers) observers.add(bufferDumper(options_, traceIndex_));
        if (options_.dumpImages) observers.add(imageDumper(options_, traceIndex_));
        if (!options_.screenshots.empty()) observers.add(screenshotWriter(options_));
    }

    /// `times` is empty if the play is not timed.
    AttributionCounts playOnce(StrategyFactory& factory, Observers& observers, std::span<RunTimes> times,
                               const RecordTap& tap = {}) {
        clock_.emplace();
        if (!times.empty() && benchmark_.isTimed()) {
            if (options_.awaitTurn) observers.add(std::make_unique<TurnTaker>(*clock_, options_, isWarm_));
            observers.add(stopwatch(*clock_, options_, times));
            clock_->start(!options_.timeline.empty());
        }
        position_ = {.hasFrames = traceIndex_.totals.frames != 0};
        Playback playback{options_, traceIndex_,      uses_,     *instance_, factory, position_, observers,
                          *clock_,  imageNames_ = {}, bridging_, verifying_};
        play(playback, benchmark_.passes(), tap);
        return playback.unknownBytes;
    }

    /// The play that has the outputs and is verified. Nothing if it differs from the capture.
    std::optional<AttributionCounts> playFirst(StrategyFactory& factory, std::span<RunTimes> times) {
        Observers observers;
        addOutputs(observers);
        std::optional<AttributionCounts> counts;
        const VerifiedPlay first = [&](const VerifyingRules& rules, ReplayVerdict& verdict) {
            observers.add(verifier(traceIndex_, imageNames_, rules, verdict));
            counts = playOnce(factory, observers, times);
        };
        const VerifiedPlay again = [&](const VerifyingRules& rules, ReplayVerdict& verdict) {
            Observers alone;
            alone.add(verifier(traceIndex_, imageNames_, rules, verdict));
            const Progress progress("replaying again");
            playOnce(factory, alone, {});
        };
        if (!options_.verify) {
            counts = playOnce(factory, observers, times);
        } else if (verifyReplay(options_, account_, first, again) != ExitCode::Fine) {
            return {};
        }
        observers.replayEnds(position_);
        return counts;
    }

    void playUpToRange(StrategyFactory& factory) {
        auto made = std::make_unique<Trimmer>(traceIndex_, trim_->range,
                                              TraceWriter::toFile(trim_->file.open(), options_.trim));
        const RecordTap tap = std::bind_front(&Trimmer::take, made.get());
        Observers observers;
        observers.add(std::move(made));
        playOnce(factory, observers, {}, tap);
        observers.replayEnds(position_);
    }

    ExitCode attempt(StrategyFactory& factory, const char* strategy) {
        bridging_ = {};
        try {
            return playAll(factory, strategy);
        } catch (const StructuresMove& move) {
            note("replay starts again, and looks up the addresses of structures: {}", move.what());
            bridging_ = {.structuresMove = true};
            return playAll(factory, strategy);
        }
    }

    /// Nothing if the replay differs from the capture.
    std::optional<AttributionCounts> playRuns(StrategyFactory& factory, std::span<RunTimes> runs) {
        Progress progress(options_.bench ? "benchmarking" : "replaying");
        const size_t inFirstPlay = options_.loop != 0 ? runs.size() : 1;
        const size_t plays = runs.size() - inFirstPlay + 1;
        isWarm_ = false;
        verifying_ = options_.verify;
        progress.beginPart(0, plays);
        const std::optional<AttributionCounts> counts = playFirst(factory, runs.first(inFirstPlay));
        verifying_ = false;
        for (size_t run = inFirstPlay; counts && run < runs.size(); ++run) {
            progress.beginPart(run, plays);
            Observers observers;
            playOnce(factory, observers, runs.subspan(run, 1));
            observers.replayEnds(position_);
        }
        return counts;
    }

    void tellOfPlays() const {
        account_.tell({{"bridged", bridging_.kinds}, {"validation_errors", instance_->validationErrors()}});
    }

    [[nodiscard]] ExitCode unlessInvalid(ExitCode code) const {
        if (instance_->validationErrors() == 0) return code;
        note("validation found {}", counted(instance_->validationErrors(), "error"));
        return ExitCode::CheckFailed;
    }

    ExitCode playAll(StrategyFactory& factory, const char* strategy) {
        if (trim_ != nullptr) {
            const Progress progress("trimming");
            playUpToRange(factory);
            tellOfPlays();
            return unlessInvalid(ExitCode::Fine);
        }
        std::vector<RunTimes> runs(benchmark_.plays());
        const std::optional<AttributionCounts> counts = playRuns(factory, runs);
        tellOfPlays();
        if (!counts) return ExitCode::CheckFailed;
        const AttributionCounts& unknown = *counts;
        if (benchmark_.isTimed() && !traceIndex_.devices.empty()) {
            const Gpu& gpu = gpuFor(traceIndex_.devices.begin()->second);
            if (const auto report = benchmark_.finish(runs, gpu, strategy, bridging_))
                account_.takeReport(*report);
        }

        const ExitCode verdict = factory.report();
        if (unknown.taken != 0) {
            warn(
                "took {} from the trace that either the host or the device had written, since the device did "
                "not write them now",
                counted(unknown.taken, "byte"));
        }
        if (unknown.differing != 0) {
            warn(
                "left {} of mapped memory as the device computed them now, though the capture saw other "
                "values; timestamps and other devices do that, and --verify tells more",
                counted(unknown.differing, "byte"));
        }
        note("replayed {} and {}{}", counted(position_.submit, "submit"), counted(position_.frame, "frame"),
             options_.loop != 0 ? ", " + counted(benchmark_.passes(), "time") : "");
        return unlessInvalid(verdict);
    }

    const Options& options_;
    const TraceIndex& traceIndex_;
    UsesOnDemand uses_{traceIndex_};
    InstanceFacts wanted_ = traceIndex_.instance;
    const Account& account_;
    Position& position_;
    const Trim* trim_;
    Benchmark benchmark_;
    // Of the current play. Its observers outlive it.
    std::optional<Clock> clock_;
    NamedImages imageNames_;
    Bridging bridging_;
    bool isWarm_ = false;
    bool verifying_ = false;
    std::unique_ptr<StrategyFactory> earlyPin_;
    std::unique_ptr<StrategyFactory> earlyPatch_;
    std::unique_ptr<Instance> instance_;
};

/// `folder` has room for the snapshot before it is pruned.
ExitCode trim(Options options, const std::string& folder, TraceWriter::Output output, const Account& account) {
    constexpr int level = 3;
    const TraceIndex traceIndex = indexForReplay(options.trace);
    const Replay::Trim trim{TrimRange(options, traceIndex), ScratchFile(folder)};
    if (options.addresses == StrategyKind::Patch) {
        note("patched memory has lost the captured addresses, so trimming uses translate");
        options.addresses = StrategyKind::Translate;
    }
    const ExitCode code = Replay(options, traceIndex, account, &trim).run();
    const Progress progress("leaving out what the range cannot reach");
    snapshot::prune(trim.file.path(), std::move(output), level);
    return code;
}

ExitCode trimToFile(const Options& options, const Account& account) {
    namespace fs = std::filesystem;
    std::error_code ignored;
    if (fs::equivalent(options.trace, options.trim, ignored))
        fail(ExitCode::Usage, "{} is the input; name another output", options.trim);
    NewFile file(options.trim);
    const bool isSpecial = fs::is_other(options.trim, ignored);
    const ExitCode code =
        trim(options, isSpecial ? fs::temp_directory_path() : fs::absolute(options.trim).parent_path(),
             TraceWriter::toFile(file.open(), options.trim), account);
    file.commit();
    note("wrote {}{}", options.trim, isSpecial ? "" : " (" + byteSize(fs::file_size(options.trim)) + ")");
    return code;
}

ExitCode replayFile(const std::string& trace, const Options& options, const Account& account) {
    TraceIndex traceIndex = indexForReplay(trace);
    account.tell({{"in_trace",
                   {{"calls", traceIndex.totals.calls},
                    {"submits", traceIndex.totals.submits},
                    {"frames", traceIndex.totals.frames},
                    {"checks", traceIndex.totals.checks}}}});
    if (!options.shaderFolder.empty()) loadReplacedShaders(options.shaderFolder, traceIndex);
    // One that ends with its program's death is whole.
    const bool isPart = !traceIndex.end || traceIndex.end->ending == fb::Ending::Abandoned;
    if (options.verify && traceIndex.totals.checks == 0) {
        if (isPart)
            fail(ExitCode::BadTrace, "{} has no checks up to where it ends: {}", options.trace,
                 describeEnd(traceIndex.end));
        fail(ExitCode::Usage, "{} has no checks to verify; capture it again with bdacap --checks",
             options.trace);
    }
    for (const auto& [kind, text] : traceIndex.notes) {
        if (kind == fb::NoteKind::Unfinished) {
            note("{}", text);
        } else if (kind != fb::NoteKind::Information) {
            warn("the capture noted: {}", text);
        }
    }
    if (isPart) {
        warn("the trace ends early: {}", describeEnd(traceIndex.end));
    } else if (traceIndex.end->ending == fb::Ending::Killed) {
        note("the trace ends early: {}", describeEnd(traceIndex.end));
    }
    if (options.until > traceIndex.totals.submits) {
        fail(ExitCode::Usage, "--until is {}, but the trace has {}", options.until,
             counted(traceIndex.totals.submits, "submit"));
    }
    const ExitCode code = Replay(options, traceIndex, account).run();
    if (code != ExitCode::Fine || !options.verify || !isPart) return code;
    note("that verdict is only for the part of the program's run that the trace holds");
    return ExitCode::BadTrace;
}

}  // namespace

ExitCode replayTrace(const Options& options, const Account& account) {
    listenToWarnings([tell = account.tell](const std::vector<std::string>& all) { tell({{"warnings", all}}); });
    if (!options.trim.empty()) return trimToFile(options, account);
    Options whole = options;
    whole.range = Options().range;
    if (options.loop == 0 || options.range == whole.range) return replayFile(options.trace, options, account);
    const std::string folder = std::filesystem::temp_directory_path();
    const ScratchFile trimmed(folder);
    const Options trimming{.trace = options.trace,
                           .addresses = options.addresses,
                           .gpu = options.gpu,
                           .range = options.range,
                           .bySubmits = options.bySubmits,
                           .trim = "a file in " + folder};
    trim(trimming, folder, TraceWriter::toFile(trimmed.open(), trimming.trim), account);
    whole.memo.clear();  // the snapshot need not be the same each time
    return replayFile(trimmed.path(), whole, account);
}

std::vector<std::string> listGpus() {
    const Instance instance({}, Validation::Off);
    std::vector<std::string> lines;
    for (const Gpu& gpu : instance.gpus()) {
        lines.push_back(fmt::format("{}: {}, Vulkan {}, {}", lines.size() + 1, gpu.name(),
                                    versionName(gpu.properties.apiVersion), gpu.driver));
    }
    return lines;
}

const char* nameOf(StrategyKind kind) {
    constexpr std::array names{"auto", "opaque", "pin", "patch", "translate"};
    return names[static_cast<size_t>(kind)];
}

}  // namespace bda::replay
