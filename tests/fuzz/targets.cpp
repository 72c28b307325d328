#include "tests/fuzz/targets.hpp"

#include <filesystem>

#include "format/calls/call_json.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/addresses/lookup.hpp"
#include "replayer/analysis/addresses/pin_layout.hpp"
#include "replayer/analysis/needs/device_needs.hpp"
#include "replayer/analysis/needs/uses_on_demand.hpp"
#include "replayer/analysis/pointers/pointer_analysis.hpp"
#include "replayer/analysis/spirv/pointer_flow.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/playback/first_release/private_bytes.hpp"
#include "tests/fuzz/memory_trace.hpp"

namespace bda::fuzz {
namespace {

bool runContainer(Bytes input) {
    MemoryTrace trace;
    trace.append(input);
    return accepted([&] {
        replay::indexForReplay(trace.path());
        TraceReader reader(trace.path());
        reader.auditIndex();
        replay::indexTrace(reader);
    });
}

bool runRecords(Bytes input) {
    return accepted([&] {
        const MemoryTrace trace(input);
        const std::string path = trace.path();
        TraceReader reader(path);
        const replay::TraceIndex traceIndex = replay::indexTrace(reader);
        replay::layOutPins(traceIndex, 4096);
        replay::findPointers(traceIndex, replay::Listing::All);
        replay::UsesOnDemand uses(traceIndex);
        for (const auto& [id, device] : traceIndex.devices) const replay::DeviceNeeds needs(device, uses.get());
        const replay::Aliases aliases(traceIndex);
        const replay::PrivateBytes found(traceIndex, aliases);
    });
}

bool runCall(Bytes input) {
    return input.size() >= 2 && accepted([&] {
               DecodedCall call;
               decodeCall(schema.names[load<uint16_t>(input.data()) % schema.names.size()], input.subspan(2),
                          call);
               jsonLine(callToJson(call));
               forEachStruct(call, [](const Layout&, const uint8_t*) {});
           });
}

bool runShader(Bytes input) {
    std::vector<uint32_t> words(input.size() / 4);
    std::ranges::copy(input.first(words.size() * 4), reinterpret_cast<uint8_t*>(words.data()));
    const bool understood = !spirv::analyse(words).notUnderstood;
    return accepted([&] { replay::translateStructureAddresses(replay::translateShader(words, {}, {}), {}); }) ||
           understood;
}

std::vector<Input> fileSeeds(const std::string& trace) {
    const std::string bytes = readFile(trace, ExitCode::Usage);
    return {Input(bytes.begin(), bytes.end())};
}

std::vector<Input> callSeeds(const std::string& trace) {
    std::map<uint16_t, Input> longest;
    TraceReader reader(trace);
    while (const std::optional<Record> record = reader.next()) {
        if (!record->isCall()) continue;
        const auto name = static_cast<uint16_t>(&reader.commandOf(*record) - schema.names.data());
        Input& seed = longest[name];
        if (record->payload.size() + 2 <= seed.size()) continue;
        seed = {static_cast<uint8_t>(name), static_cast<uint8_t>(name >> 8)};
        seed.insert(seed.end(), record->payload.begin(), record->payload.end());
    }
    std::vector<Input> seeds(longest.size());
    std::ranges::transform(longest, seeds.begin(), [](const auto& entry) { return entry.second; });
    return seeds;
}

std::vector<Input> shaderSeeds(const std::string& trace) {
    std::vector<Input> seeds;
    replay::forEachShader(trace, [&](const replay::ShaderCode& shader) {
        const auto* bytes = reinterpret_cast<const uint8_t*>(shader.words.data());
        seeds.emplace_back(bytes, bytes + shader.words.size_bytes());
    });
    return seeds;
}

}  // namespace

const std::vector<Target>& targets() {
    static const std::vector<Target> all{{"container", runContainer, fileSeeds},
                                         {"records", runRecords, recordSeeds},
                                         {"call", runCall, callSeeds},
                                         {"shader", runShader, shaderSeeds},
                                         indexTarget(),
                                         snapshotTarget(),
                                         pictureTarget()};
    return all;
}

std::vector<std::string> sampleTraces() {
    std::set<std::string> paths;
    for (const auto& entry : std::filesystem::directory_iterator(BDA_TEST_DATA)) {
        if (entry.path().extension() == ".bda") paths.insert(entry.path());
    }
    return {paths.begin(), paths.end()};
}

}  // namespace bda::fuzz
