// bdatrace addresses
#include <charconv>

#include "common/base/text.hpp"
#include "format/calls/call_json.hpp"
#include "replayer/analysis/addresses/opaque_form.hpp"
#include "replayer/analysis/addresses/pin_layout.hpp"
#include "replayer/analysis/index/whereabouts.hpp"
#include "replayer/analysis/pointers/live_buffers.hpp"
#include "replayer/analysis/pointers/pointer_analysis.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

using namespace replay;

struct AddressesArguments {
    std::string trace;
    std::string find;
    bool json = false;
};

Json describeBuffer(const TraceIndex& traceIndex, const ResourceFacts& buffer) {
    return {{"buffer", raw(buffer.id)},
            {"name", traceIndex.nameOf(buffer.id)},
            {"address", addressText(raw(buffer.address))},
            {"size", buffer.length},
            {"from_call", buffer.life.begin},
            {"until_call", buffer.life.end == neverEnds ? Json() : Json(buffer.life.end)}};
}

uint64_t parseAddress(std::string_view text) {
    const std::string_view digits = text.starts_with("0x") || text.starts_with("0X") ? text.substr(2) : text;
    uint64_t address = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), address, 16);
    if (error != std::errc() || end != digits.end())
        fail(ExitCode::Usage, "--find takes a hexadecimal address such as 0x7f00a000, not \"{}\"", text);
    return address;
}

int findAddress(const TraceIndex& traceIndex, const AddressesArguments& arguments, uint64_t address) {
    std::vector<const ResourceFacts*> all;
    for (const auto& [id, device] : traceIndex.devices)
        all.insert(all.end(), device.addressed.begin(), device.addressed.end());
    Json answer{{"address", addressText(address)}, {"buffers", Json::array()}, {"nearest", nullptr}};
    for (const ResourceFacts* buffer : all) {
        const uint64_t offset = address - raw(buffer->address);
        if (offset >= buffer->length) continue;
        answer["buffers"].emplace_back(describeBuffer(traceIndex, *buffer))["offset"] = offset;
        if (!arguments.json)
            fmt::print("{:#x} is offset {} of {}, alive {}\n", address, offset, traceIndex.describe(*buffer),
                       describeLife(*buffer));
    }
    const bool found = !answer["buffers"].empty();
    if (!found && !all.empty())
        answer["nearest"] =
            describeBuffer(traceIndex, *nearestBuffer(all, CapturedAddress{address}, neverEnds));
    if (arguments.json) {
        fmt::print("{}\n", jsonLine(answer));
    } else if (!found) {
        fmt::print("{:#x} is in no buffer: {}\n", address,
                   describeNearest(traceIndex, all, CapturedAddress{address}, neverEnds));
    }
    return static_cast<int>(found ? ExitCode::Fine : ExitCode::CheckFailed);
}

/// The values that point into one buffer, that are kept in one place, and that have one verdict.
struct Group {
    uint64_t count = 0;
    uint64_t firstCall = 0;
    uint64_t firstOffset = 0;
};
using Groups = std::map<std::pair<std::string, std::string_view>, Group>;

std::string_view certaintyOf(Verdict verdict) {
    constexpr std::array names{"data", "pointer", "pointer", "guess"};
    return names[static_cast<size_t>(verdict)];
}

std::pair<std::string, uint64_t> placeOf(const TraceIndex& traceIndex, const Occurrence& occurrence) {
    if (occurrence.memory == ObjectId::Null) return {occurrence.command, occurrence.offset};
    for (const ResourceFacts* holder : traceIndex.allocation(occurrence.memory).resources) {
        if (holder->life.end > occurrence.call && occurrence.offset - holder->offset < holder->length)
            return {traceIndex.describe(*holder), occurrence.offset - holder->offset};
    }
    return {traceIndex.describe("memory", occurrence.memory), occurrence.offset};
}

std::map<ObjectId, Groups> groupOccurrences(const TraceIndex& traceIndex, const DeviceFacts& device,
                                            std::vector<Occurrence> occurrences) {
    std::multimap<uint64_t, const ResourceFacts*> changes;
    for (const ResourceFacts* buffer : device.addressed)
        changes.insert({{buffer->life.begin, buffer}, {buffer->life.end, buffer}});
    std::ranges::stable_sort(occurrences, {}, &Occurrence::call);
    LiveBuffers live;
    std::map<ObjectId, Groups> groups;
    auto change = changes.begin();
    for (const Occurrence& occurrence : occurrences) {
        for (; change != changes.end() && change->first <= occurrence.call; ++change) {
            change->first == change->second->life.end ? live.remove(*change->second)
                                                      : live.add(*change->second, {});
        }
        const LiveBuffers::Entry* target = live.find(raw(occurrence.value), edgeOf(occurrence.verdict));
        if (target == nullptr) continue;
        const auto [place, offset] = placeOf(traceIndex, occurrence);
        ++groups[target->buffer->id]
              .try_emplace({place, certaintyOf(occurrence.verdict)}, Group{0, occurrence.call, offset})
              .first->second.count;
    }
    return groups;
}

/// For each strategy, why the trace rules it out; empty if it does not.
std::vector<std::pair<const char*, std::string>> strategyObstacles(const TraceIndex& traceIndex,
                                                                   const Findings& findings) {
    std::string opaque;
    std::string patch;
    for (const auto& [id, found] : findings) {
        if (opaque.empty()) opaque = whyNotOpaque(traceIndex.device(id));
        if (patch.empty() && !found.unsupportedPatterns.empty()) patch = *found.unsupportedPatterns.begin();
    }
    return {{"opaque", opaque},
            {"pin", layOutPins(traceIndex, pageSize()).obstacle},
            {"patch", patch},
            {"translate", ""}};
}

int listAddresses(const TraceIndex& traceIndex, bool json) {
    Findings findings = findPointers(traceIndex, Listing::All);
    Json answer{{"buffers", Json::array()}, {"strategies", Json::object()}};
    for (auto& [id, found] : findings) {
        std::map<ObjectId, Groups> groups =
            groupOccurrences(traceIndex, traceIndex.device(id), std::move(found.occurrences));
        for (const ResourceFacts* buffer : traceIndex.device(id).addressed) {
            if (!json)
                fmt::print("{:#x}-{:#x} {}, {}, {}\n", raw(buffer->address), buffer->addresses().end,
                           traceIndex.describe(*buffer), byteSize(buffer->length), describeLife(*buffer));
            Json& references =
                answer["buffers"].emplace_back(describeBuffer(traceIndex, *buffer))["references"] =
                    Json::array();
            for (const auto& [key, group] : groups[buffer->id]) {
                references.push_back({{"in", key.first},
                                      {"certainty", key.second},
                                      {"count", group.count},
                                      {"first_call", group.firstCall},
                                      {"first_offset", group.firstOffset}});
                if (json) continue;
                const std::string_view noun = key.second == "data" ? "look-alike" : key.second;
                fmt::print("    {} in {}, first at offset {} near call {}\n", counted(group.count, noun),
                           key.first, group.firstOffset, group.firstCall);
            }
        }
    }
    if (findings.empty() && !json) fmt::print("no buffer has a device address\n");
    for (const auto& [name, obstacle] : strategyObstacles(traceIndex, findings)) {
        answer["strategies"][name] = {{"allowed", obstacle.empty()}, {"reason", obstacle}};
        if (!json && !findings.empty())
            fmt::print("{}: {}\n", name, obstacle.empty() ? "allowed" : "no, " + obstacle);
    }
    if (json) fmt::print("{}\n", jsonLine(answer));
    return 0;
}

}  // namespace

CommandLine::Action declareAddresses(CommandLine& line) {
    const auto arguments = std::make_shared<AddressesArguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.text("--find", "0xADDRESS", arguments->find,
              "Say which buffers have held this address; exit 1 if none has");
    line.flag("--json", arguments->json, "Print one JSON object");
    return [arguments] {
        const uint64_t address = arguments->find.empty() ? 0 : parseAddress(arguments->find);
        TraceReader reader(arguments->trace);
        const TraceIndex traceIndex = indexTrace(reader);
        return arguments->find.empty() ? listAddresses(traceIndex, arguments->json)
                                       : findAddress(traceIndex, *arguments, address);
    };
}

}  // namespace bda
