#include "replayer/playback/trim.hpp"

#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/snapshot/pruner.hpp"
#include "replayer/playback/strategy_choice.hpp"
#include "replayer/playback/trimming/trimmer.hpp"

namespace bda::replay {

ExitCode trim(Options options, const std::string& folder, TraceWriter::Output output, const Account& account) {
    constexpr int level = 3;
    const TraceIndex traceIndex = indexForReplay(options.trace);
    const TrimRange range(options, traceIndex);
    const ScratchFile unpruned(folder);
    if (options.addresses == StrategyKind::Patch) {
        note("patched memory has lost the captured addresses, so trimming uses translate");
        options.addresses = StrategyKind::Translate;
    }
    const ExitCode code = withStrategy(options, traceIndex, account, [&](Plays& plays) {
        const Progress progress("trimming");
        auto made =
            std::make_unique<Trimmer>(traceIndex, range, TraceWriter::toFile(unpruned.open(), options.trim));
        const RecordTap tap = std::bind_front(&Trimmer::take, made.get());
        Observers observers;
        observers.add(std::move(made));
        return plays.playTapped(observers, tap);
    });
    const Progress progress("leaving out what the range cannot reach");
    snapshot::prune(unpruned.path(), std::move(output), level);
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

}  // namespace bda::replay
