// bdatrace info
#include <fmt/ranges.h>

#include "common/base/text.hpp"
#include "format/calls/call_json.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/needs/device_needs.hpp"
#include "replayer/analysis/needs/uses_on_demand.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

using replay::DeviceFacts;
using replay::TraceIndex;

/// Each needed version, extension and feature with its first use, in order of first use.
Json describeNeeds(const replay::DeviceNeeds& needs) {
    std::multimap<uint64_t, Json> byCall;
    std::set<std::string_view> named;
    const auto add = [&](std::string_view kind, std::string_view name, const replay::Use& use) {
        if (named.insert(name).second)
            byCall.emplace(use.call,
                           Json{{"kind", kind}, {"name", name}, {"call", use.call}, {"use", use.text()}});
    };
    for (const auto& need : needs.needs())
        add(versionOf(need.had[0]) != 0 ? "version" : "extension", need.had[0], *need.use);
    for (const replay::Feature& feature : needs.features()) {
        if (const replay::Use* use = needs.useOf(feature)) add("feature", feature.name(), *use);
    }
    Json list = Json::array();
    for (const auto& [call, need] : byCall) list.push_back(need);
    return list;
}

Json describeDevice(const DeviceFacts& device, const replay::Uses& uses) {
    DecodedCall call;
    device.creation.decode(call);
    const replay::DeviceNeeds needs(device, uses);
    Json features = Json::array();
    for (const replay::Feature& feature : needs.features()) features.push_back(feature.name());
    Json extensions = Json::array();
    for (const char* name : items(call.as<args::vkCreateDevice>().pCreateInfo->ppEnabledExtensionNames))
        extensions.push_back(name);
    const fb::Device& gpu = device.gpu();
    return {{"name", gpu.name()->str()},
            {"driver", gpu.driver_name()->str() + " " + gpu.driver_info()->str()},
            {"vulkan", versionName(gpu.api_version())},
            {"vulkan_used", versionName(withoutPatch(device.apiVersion))},
            {"extensions", extensions},
            {"features", features},
            {"needs", describeNeeds(needs)},
            {"allocations", device.allocations.size()},
            {"addressed_buffers", device.addressed.size()},
            {"opaque_addresses", gpu.opaque_form() != fb::OpaqueForm::None}};
}

/// The first and the last number, in the program's whole run. Null for a whole trace.
Json describeRange(const TraceIndex& traceIndex) {
    if (!traceIndex.start) return {};
    const auto numbers = [](uint64_t before, uint64_t count) {
        return count != 0 ? Json{before + 1, before + count} : Json();
    };
    return {{"frames", numbers(traceIndex.start->framesBefore, traceIndex.totals.frames)},
            {"submits", numbers(traceIndex.start->submitsBefore, traceIndex.totals.submits)}};
}

Json describeTrace(const TraceReader& reader, const TraceIndex& traceIndex) {
    const replay::Totals& totals = traceIndex.totals;
    replay::UsesOnDemand uses(traceIndex);
    Json devices = Json::array();
    for (const auto& [id, device] : traceIndex.devices) devices.push_back(describeDevice(device, uses.get()));
    Json notes = Json::array();
    for (const auto& [kind, text] : traceIndex.notes) notes.push_back(text);
    return {{"format", reader.file().version()},
            {"writer", reader.header().writer()->str()},
            {"vulkan_headers", versionName(reader.header().vulkan_headers())},
            {"program", reader.header().program()->str()},
            {"devices", devices},
            {"frames", totals.frames},
            {"submits", totals.submits},
            {"original_range", describeRange(traceIndex)},
            {"calls", totals.calls},
            {"threads", totals.threads},
            {"checks", totals.checks},
            {"checks_taken_on", traceIndex.checksTakenOn},
            {"bytes",
             {{"file", reader.file().fileSize()},
              {"calls", totals.callBytes},
              {"host_memory", totals.memoryBytes[0]},
              {"unknown_memory", totals.memoryBytes[1]},
              {"device_memory", totals.memoryBytes[2]},
              {"events", totals.eventBytes}}},
            {"complete", traceIndex.end && traceIndex.end->ending != fb::Ending::Abandoned},
            {"ending", describeEnd(traceIndex.end)},
            {"notes", notes}};
}

std::string textOf(const Json& value) {
    if (value.is_string()) return value.get<std::string>();
    if (!value.is_array()) return value.dump();
    std::vector<std::string> parts;
    for (const Json& part : value) parts.push_back(textOf(part));
    return parts.empty() ? "none" : fmt::format("{}", fmt::join(parts, ", "));
}

void printText(const Json& info) {
    const auto row = [](std::string_view label, const std::string& text) {
        fmt::print("{:<14}{}\n", label, printable(text));
    };
    row("program", textOf(info["program"]));
    row("written by", fmt::format("{}, format {}, Vulkan headers {}", textOf(info["writer"]),
                                  textOf(info["format"]), textOf(info["vulkan_headers"])));
    for (const Json& device : info["devices"]) {
        row("device", textOf(device["name"]));
        row("  driver", fmt::format("{}, Vulkan {} ({} used)", textOf(device["driver"]),
                                    textOf(device["vulkan"]), textOf(device["vulkan_used"])));
        row("  extensions", textOf(device["extensions"]));
        row("  features", textOf(device["features"]));
        for (const Json& need : device["needs"])
            row("  needs", fmt::format("{}, for {}", textOf(need["name"]), textOf(need["use"])));
        row("  memory", fmt::format("{}, {} with {}addresses", counted(device["allocations"], "allocation"),
                                    counted(device["addressed_buffers"], "buffer"),
                                    device["opaque_addresses"] == true ? "opaque " : ""));
    }
    for (const char* count : {"frames", "submits", "calls", "threads", "checks"})
        row(count, textOf(info[count]));
    for (const Json& device : info["checks_taken_on"]) row("  taken on", textOf(device) + ", by --trim");
    for (const auto& [unit, numbers] : info["original_range"].items()) {
        if (!numbers.is_null())
            row("originally", fmt::format("{} {}-{}", unit, textOf(numbers[0]), textOf(numbers[1])));
    }
    const auto size = [&](const char* key) { return byteSize(info["bytes"][key]); };
    row("file size", size("file"));
    row("uncompressed",
        fmt::format("calls {}, events {}, memory by the host {}, by host or device {}, by the device {}",
                    size("calls"), size("events"), size("host_memory"), size("unknown_memory"),
                    size("device_memory")));
    row("ending", textOf(info["ending"]));
    for (const Json& note : info["notes"]) row("note", textOf(note));
}

}  // namespace

CommandLine::Action declareInfo(CommandLine& line) {
    struct Arguments {
        std::string trace;
        bool json = false;
    };
    const auto arguments = std::make_shared<Arguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.flag("--json", arguments->json, "Print one JSON object");
    return [arguments] {
        TraceReader reader(arguments->trace);
        const TraceIndex traceIndex = replay::indexTrace(reader);
        const Json info = describeTrace(reader, traceIndex);
        arguments->json ? fmt::print("{}\n", jsonLine(info)) : printText(info);
        return 0;
    };
}

}  // namespace bda
