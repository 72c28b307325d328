// bdatrace extract
#include <filesystem>

#include "common/base/text.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {

CommandLine::Action declareExtract(CommandLine& line) {
    struct Arguments {
        std::string trace;
        std::string folder = "shaders";
    };
    const auto arguments = std::make_shared<Arguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.text("-o,--out", "DIR", arguments->folder, "The folder for the shaders (default: shaders)");
    return [arguments] {
        TraceReader reader(arguments->trace);
        const replay::TraceIndex traceIndex = replay::indexTrace(reader);
        makeFolder(arguments->folder);
        // An edited shader is somebody's work, so nothing is written if any would be lost.
        for (const bool writes : {false, true}) {
            replay::forEachShader(arguments->trace, [&](const replay::ShaderCode& shader) {
                const std::string path = std::filesystem::path(arguments->folder) / replay::fileNameOf(shader);
                const std::string_view code(reinterpret_cast<const char*>(shader.words.data()),
                                            shader.words.size_bytes());
                if (!writes && std::filesystem::exists(path) && readFile(path, ExitCode::Usage) != code) {
                    fail(ExitCode::Usage, "{} exists and differs; remove it, or name another folder", path);
                }
                if (!writes) return;
                writeFile(path, bytesOfText(code));
                const std::string name = traceIndex.nameOf(shader.owner);
                fmt::print("{}{}\n", printable(path), name.empty() ? "" : " \"" + printable(name) + "\"");
            });
        }
        return 0;
    };
}

}  // namespace bda
