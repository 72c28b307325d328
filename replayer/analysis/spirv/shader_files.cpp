#include "replayer/analysis/spirv/shader_files.hpp"

#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/text.hpp"

namespace bda::replay {

std::string fileNameOf(const ShaderCode& shader) {
    return fmt::format("shader-{}{}.spv", raw(shader.owner),
                       shader.stage == 0 ? "" : fmt::format("-{}", shader.stage));
}

void forEachShader(const std::string& trace, const std::function<void(const ShaderCode&)>& visit) {
    TraceReader reader(trace);
    DecodedCall call;
    while (const std::optional<Record> record = reader.next()) {
        if (!record->isCall() || !mayHoldShaders(reader.commandOf(*record).command)) continue;
        reader.decode(*record, call);
        replaceShaders(call, [&](const ShaderCode& shader) {
            if (shader.owner != ObjectId::Null) visit(shader);
            return std::vector<uint32_t>();
        });
    }
}

void loadReplacedShaders(const std::string& folder, TraceIndex& traceIndex) {
    std::error_code error;
    std::map<std::string, std::vector<uint32_t>> files;
    for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
        if (entry.path().extension() != ".spv") continue;
        const std::string bytes = readFile(entry.path(), ExitCode::Usage);
        std::vector<uint32_t>& words = files[entry.path().filename()] = std::vector<uint32_t>(bytes.size() / 4);
        bytes.copy(reinterpret_cast<char*>(words.data()), words.size() * 4);
        try {
            if (bytes.size() % 4 != 0) throw spirv::MalformedShader("it is not SPIR-V");
            const spirv::Module parsed(words);
        } catch (const spirv::MalformedShader& reason) {
            fail(ExitCode::Usage, "cannot use {}: {}", entry.path().string(), reason.what());
        }
    }
    if (error) fail(ExitCode::Usage, "cannot read the folder {}: {}", folder, error.message());
    if (files.empty()) fail(ExitCode::Usage, "{} has no .spv files; make them with bdatrace extract", folder);
    forEachShader(traceIndex.path, [&](const ShaderCode& shader) {
        auto file = files.extract(fileNameOf(shader));
        if (file && !std::ranges::equal(file.mapped(), shader.words))
            traceIndex.replacedShaders.insert(std::move(file));
    });
    if (!files.empty())
        fail(ExitCode::Usage, "{} in {} is not the name of a shader of this trace", files.begin()->first,
             folder);
    note("replacing {}", counted(traceIndex.replacedShaders.size(), "shader"));
}

void useReplacedShaders(const TraceIndex& traceIndex, DecodedCall& call) {
    if (traceIndex.replacedShaders.empty()) return;
    replaceShaders(call, [&](const ShaderCode& shader) {
        const auto found = traceIndex.replacedShaders.find(fileNameOf(shader));
        return found != traceIndex.replacedShaders.end() ? found->second : std::vector<uint32_t>();
    });
}

}  // namespace bda::replay
