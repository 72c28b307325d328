#include "replayer/playback/trim.hpp"

#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/snapshot/pruner.hpp"
#include "replayer/analysis/rewriter/baked_shaders.hpp"
#include "replayer/playback/strategy_choice.hpp"
#include "replayer/playback/trimming/trimmer.hpp"

namespace bda::replay {
namespace {

constexpr int cutLevel = 3;

/// The steps of one trim. The snapshot and the range go to `unpruned_`, and what the range needs of them to
/// `cut_`.
class Trim {
public:
    Trim(Options options, const std::string& folder, const Account& account)
        : options_(std::move(options)),
          account_(account),
          traceIndex_(indexOfSource(folder)),
          unpruned_(folder),
          cut_(folder) {
        if (options_.addresses != StrategyKind::Patch) return;
        note("patched memory has lost the captured addresses, so trimming uses translate");
        options_.addresses = StrategyKind::Translate;
    }

    ExitCode run(const TraceWriter::Output& output) {
        ExitCode code = playSource(Play::First);
        const snapshot::Pruned pruned = prune();
        if (options_.touched || (options_.proves && pruned.bytesForPointers >= pruned.size / 2))
            considerPointers(pruned);
        if (options_.proves && !prove()) code = ExitCode::CheckFailed;
        account_.proof = ProofStage::None;
        forEachPieceOfFile(cut_.path(), output);
        return code;
    }

private:
    TraceIndex indexOfSource(const std::string& folder) {
        if (options_.shaderFolder.empty()) return indexForReplay(options_.trace);
        const Progress progress("replacing shaders");
        TraceWriter writer(TraceWriter::toFile(baked_.emplace(folder).open(), options_.trim), 1);
        bakeShaders(options_.trace, options_.shaderFolder, writer);
        options_.memo.clear();
        return indexForReplay(baked_->path());
    }

    /// The second only takes its checks.
    enum class Play : uint8_t { First, Second };

    ExitCode playSource(Play play) {
        const Account& account = play == Play::First ? account_ : aside_;
        return withStrategy(options_, traceIndex_, account, [&](Plays& plays) {
            const Progress progress("trimming");
            translates_ = std::string_view(plays.strategy) == nameOf(StrategyKind::Translate);
            blocks_.clear();
            auto made = std::make_unique<Trimmer>(
                traceIndex_, range_,
                play == Play::First ? TraceWriter::toFile(unpruned_.open(), options_.trim) : [](Bytes) {},
                options_.proves ? &blocks_ : nullptr, account.proof);
            const RecordTap tap = std::bind_front(&Trimmer::take, made.get());
            Observers observers;
            observers.add(std::move(made));
            return plays.playTapped(observers, tap);
        });
    }

    snapshot::Pruned prune() {
        const Progress progress("leaving out what the range cannot see");
        const ProofStage stage = std::exchange(account_.proof, ProofStage::None);
        const snapshot::Pruned pruned =
            snapshot::prune(unpruned_.path(), TraceWriter::toFile(cut_.open(), options_.trim), pruning_);
        account_.proof = stage;
        return pruned;
    }

    /// Its plays say nothing, and tell nothing to --json.
    ExitCode playCut(Options options, const std::function<ExitCode(Plays&)>& attempt) {
        options.trace = options_.trim;
        options.gpu = options_.gpu;
        options.timeout = options_.timeout;
        account_.proof = options_.proves ? ProofStage::Cut : ProofStage::None;
        return withStrategy(options, indexForReplay(cut_.path()), aside_, attempt);
    }

    void considerPointers(const snapshot::Pruned& whole) {
        if (whole.bytesForPointers == 0) return;
        try {
            const MutedNotes muted;
            playCut({.addresses = StrategyKind::Translate, .touchedBytes = &touched_}, [](Plays& plays) {
                const Progress progress("watching pointers");
                Observers nobody;
                return plays.playTapped(nobody, {});
            });
        } catch (const Failure& failure) {
            if (options_.touched || failure.code() != ExitCode::Unsupported) throw;
            return;
        }
        if (options_.touched) {
            pruning_.touched = &touched_;
            return void(prune());
        }
        const uint64_t size = snapshot::prune(unpruned_.path(), [](Bytes) {}, {cutLevel, &touched_}).size;
        if (size <= whole.size / 2)
            note("--touched would keep only the pages that pointers reach, and make it {}", byteSize(size));
    }

    enum class Verdict : uint8_t { Agrees, Differs, NoChecks };

    Verdict verifyCut() try {
        const Options options{.addresses = translates_ ? StrategyKind::Translate : StrategyKind::Auto,
                              .verify = true,
                              .onlyReplayedChecks = true};
        const ExitCode code = playCut(
            options, [](Plays& plays) { return plays.verifyOnce() ? ExitCode::Fine : ExitCode::CheckFailed; });
        return code == ExitCode::Fine ? Verdict::Agrees : Verdict::Differs;
    } catch (const Failure& failure) {
        if (failure.code() != ExitCode::Usage) throw;
        return Verdict::NoChecks;
    }

    /// False if the cut differs from its source, where a second play of the source does not.
    bool prove() {
        std::optional<MutedNotes> muted(std::in_place);
        Verdict verdict = blocks_.empty() ? Verdict::NoChecks : verifyCut();
        bool varies = false;
        if (verdict == Verdict::Differs) {
            const std::unordered_set<uint64_t> first = std::exchange(blocks_, {});
            playSource(Play::Second);
            varies = first != blocks_;
            pruning_.repeatable = &blocks_;
            prune();
            verdict = verifyCut();
        }
        muted.reset();
        if (varies)
            note("the source differs from one play to the next in places, which the cut has no checks of");
        account_.tell({{"proved", verdict != Verdict::NoChecks ? Json(verdict == Verdict::Agrees) : Json()}});
        if (verdict != Verdict::Differs) return true;
        verifyCut();
        note("the cut differs from the range of its source, as said above");
        return false;
    }

    Options options_;
    const Account& account_;
    const Account aside_{account_.position, account_.proof, [](const Json&) {}, {}, {}};
    /// The source with its replaced shaders, if it has any.
    std::optional<ScratchFile> baked_;
    const TraceIndex traceIndex_;
    const TrimRange range_{options_, traceIndex_};
    const ScratchFile unpruned_;
    const ScratchFile cut_;
    snapshot::Pruning pruning_{cutLevel};
    snapshot::BytesByBuffer touched_;
    /// Of the checks of the latest play of the source.
    std::unordered_set<uint64_t> blocks_;
    bool translates_ = false;
};

}  // namespace

ExitCode trim(Options options, const std::string& folder, const TraceWriter::Output& output,
              const Account& account) {
    return Trim(std::move(options), folder, account).run(output);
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

}  // namespace bda::replay
