// bdatrace dump
#include <fnmatch.h>

#include "common/base/log.hpp"
#include "common/base/number_ranges.hpp"
#include "common/base/text.hpp"
#include "format/calls/call_json.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/index/trace_index.hpp"
#include "tools/bdatrace/call_text.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

struct DumpArguments {
    std::string trace;
    std::string calls;
    std::string submits;
    std::string frames;
    std::vector<std::string> commands;
    uint64_t object = 0;
    bool json = false;
    bool data = false;
};

Json memoryToJson(MemoryRecord record, bool withData) {
    Json object{{"memory", raw(record.head().memory)},
                {"origin", originName(record.head().origin)},
                {"size", record.dataSize()}};
    Json runs = Json::array();
    Range hull{UINT64_MAX, 0};
    while (const auto run = record.next()) {
        hull = {std::min(hull.begin, run->offset), run->range().end};
        if (withData) runs.push_back({{"offset", run->offset}, {"data", hex(run->bytes)}});
    }
    object["from"] = std::min(hull.begin, hull.end);
    object["to"] = hull.end;
    if (withData) object["runs"] = std::move(runs);
    return object;
}

Json eventToJson(const fb::Event& event) {
    Json object{{"event", fb::EnumNameEventBody(event.body_type())}};
    const auto addRanges = [&](const auto& pieces) {
        for (const fb::Piece& piece : copyOf(pieces))
            object["ranges"].push_back({piece.offset(), piece.offset() + piece.size()});
    };
    if (const auto* device = event.body_as_Device()) {
        object.update({{"name", device->name()->str()},
                       {"vulkan", versionName(device->api_version())},
                       {"opaque_form", lowerCase(fb::EnumNameOpaqueForm(device->opaque_form()))}});
    } else if (const auto* resource = event.body_as_Resource()) {
        object.update({{"token", addressText(resource->token())},
                       {"size", resource->size()},
                       {"alignment", resource->alignment()}});
    } else if (const auto* allocation = event.body_as_Allocation()) {
        object.update({{"token", addressText(allocation->token())},
                       {"tracker", lowerCase(fb::EnumNameTracker(allocation->tracker()))}});
    } else if (const auto* placed = event.body_as_BufferAddress()) {
        object.update({{"buffer", placed->buffer()},
                       {"address", addressText(placed->address())},
                       {"size", placed->size()}});
    } else if (const auto* available = event.body_as_AvailableQueries()) {
        object["queries"] = std::vector<uint32_t>(available->queries()->begin(), available->queries()->end());
    } else if (const auto* signalled = event.body_as_Signalled()) {
        object["places"] = std::vector<uint32_t>(signalled->places()->begin(), signalled->places()->end());
    } else if (const auto* data = event.body_as_OpaqueData()) {
        for (const fb::Blob* blob : *data->blobs())
            object["blobs"].push_back(hex({blob->bytes()->data(), blob->bytes()->size()}));
    } else if (const auto* check = event.body_as_Check()) {
        object.update({{"kind", fb::EnumNameCheckKind(check->kind())},
                       {"resource", check->resource()},
                       {"size", check->size()},
                       {"blocks", check->hashes()->size()}});
        if (check->taken_on() != nullptr) object["taken_on"] = check->taken_on()->str();
    } else if (const auto* values = event.body_as_QueryValues()) {
        object.update({{"pool", values->pool()},
                       {"first", values->first()},
                       {"values", std::vector<uint64_t>(values->values()->begin(), values->values()->end())}});
    } else if (const auto* dropped = event.body_as_Dropped()) {
        object["buffer"] = dropped->buffer();
        addRanges(*dropped->pieces());
    } else if (const auto* rewritten = event.body_as_Rewritten()) {
        object["memory"] = rewritten->memory();
        addRanges(*rewritten->pieces());
    } else if (const auto* left = event.body_as_LeftOut()) {
        object.update({{"resource", left->resource()},
                       {"size", left->size()},
                       {"reason", fb::EnumNameStanding(left->reason())}});
    } else if (const auto* last = event.body_as_LastFrame()) {
        object.update({{"width", last->picture()->width()}, {"height", last->picture()->height()}});
    } else if (const auto* word = event.body_as_SeenWord()) {
        object.update({{"memory", word->memory()}, {"offset", word->offset()}, {"value", word->value()}});
    } else if (const auto* start = event.body_as_Snapshot()) {
        object.update({{"frames_before", start->frames_before()}, {"submits_before", start->submits_before()}});
    } else if (const auto* texels = event.body_as_Texels()) {
        object.update({{"image", texels->image()},
                       {"level", texels->level()},
                       {"layer", texels->layer()},
                       {"size", texels->bytes()->size()}});
    } else if (const auto* note = event.body_as_Note()) {
        object.update({{"kind", lowerCase(fb::EnumNameNoteKind(note->kind()))}, {"text", note->text()->str()}});
    }
    return object;
}

/// Like JSON without its quotes.
void appendText(std::string& out, const Json& value, bool brackets = true) {
    if (!value.is_structured()) {
        out += value.is_string() ? printable(value.get_ref<const std::string&>()) : value.dump();
        return;
    }
    if (brackets) out += value.is_array() ? '[' : '{';
    for (auto part = value.begin(); part != value.end(); ++part) {
        if (part != value.begin()) out += ", ";
        if (value.is_object()) out += part.key() + "=";
        appendText(out, part.value());
    }
    if (brackets) out += value.is_array() ? ']' : '}';
}

class Dump {
public:
    explicit Dump(const DumpArguments& arguments)
        : arguments_(arguments),
          calls_(rangesOf(arguments.calls)),
          submits_(rangesOf(arguments.submits)),
          frames_(rangesOf(arguments.frames)),
          reader_(arguments.trace) {}

    void run() {
        while (const std::optional<Record> record = reader_.next()) {
            record->isCall() ? call(*record) : other(*record);
            if (reader_.callNumber() >= calls_.hull().end) return;
        }
        if (!reader_.end()) note("the trace ends early: {}", describeEnd(reader_.end()));
    }

private:
    static RangeSet rangesOf(const std::string& text) { return parseNumberRanges(text.empty() ? "1-" : text); }

    [[nodiscard]] bool inRange(uint64_t number) const {
        return calls_.contains(number) && submits_.contains(submit_) && frames_.contains(frame_);
    }

    void call(const Record& record) {
        reader_.decode(record, call_);
        const auto matches = [&](const std::string& pattern) {
            return fnmatch(pattern.c_str(), call_.name, 0) == 0;
        };
        const auto isObject = [&](const HandleSlot& slot) { return raw(slot.id) == arguments_.object; };
        if (inRange(reader_.callNumber()) &&
            (arguments_.commands.empty() || std::ranges::any_of(arguments_.commands, matches)) &&
            (arguments_.object == 0 || std::ranges::any_of(call_.handles, isObject))) {
            printCall();
        }
        text_.learnNames(call_);
        submit_ += isSubmit(call_.command) && !reader_.isRestoring() ? 1 : 0;
        frame_ += endsFrame(call_) ? 1 : 0;
    }

    void printCall() const {
        if (arguments_.json) {
            Json line{{"type", "call"},
                      {"call", reader_.callNumber()},
                      {"thread", reader_.thread()},
                      {"command", call_.name}};
            line.update(callToJson(call_));
            return fmt::print("{}\n", jsonLine(line));
        }
        fmt::print("{:>6} t{} {}\n", reader_.callNumber(), reader_.thread(), text_.of(call_));
    }

    /// Other records are counted with the call that follows them.
    void other(const Record& record) const {
        if (!inRange(reader_.callNumber() + 1) || !arguments_.commands.empty()) return;
        const bool isMemory = record.tag == Tag::Memory;
        Json body = isMemory ? memoryToJson(MemoryRecord(record.payload), arguments_.data)
                             : eventToJson(*readEvent(record.payload));
        static constexpr std::array objectKeys{"memory", "buffer", "image", "resource"};
        const auto isObject = [&](const char* key) {
            return body.value(key, uint64_t{0}) == arguments_.object;
        };
        if (arguments_.object != 0 && std::ranges::none_of(objectKeys, isObject)) return;
        if (arguments_.json) {
            Json line{{"type", isMemory ? "memory" : "event"}, {"thread", reader_.thread()}};
            line.update(body);
            return fmt::print("{}\n", jsonLine(line));
        }
        std::string line = fmt::format("{:>6} t{} ", "", reader_.thread());
        for (const char* key : objectKeys) {
            if (body.contains(key)) body[key] = text_.object(body[key].get<ObjectId>());
        }
        if (!arguments_.data && body.contains("blobs")) body["blobs"] = body["blobs"].size();
        appendText(line, body, false);
        fmt::print("{}\n", line);
    }

    const DumpArguments& arguments_;
    RangeSet calls_;
    RangeSet submits_;
    RangeSet frames_;
    TraceReader reader_;
    DecodedCall call_;
    CallText text_{arguments_.data};
    uint64_t submit_ = 1;
    uint64_t frame_ = 1;
};

}  // namespace

CommandLine::Action declareDump(CommandLine& line) {
    const auto arguments = std::make_shared<DumpArguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.flag("--json", arguments->json, "Print JSON Lines");
    line.flag("--data", arguments->data, "Print the bytes of memory writes, and cut nothing short");
    line.text("--range", "RANGES", arguments->calls, "Only these calls, such as 3,10-20,50-");
    line.text("--submits", "RANGES", arguments->submits, "Only these submits, with what leads up to each");
    line.text("--frames", "RANGES", arguments->frames, "Only these frames");
    line.texts("--command", "PATTERN", arguments->commands, "Only these commands, such as 'vkCmdDraw*'");
    line.count("--object", "ID", arguments->object, UINT64_MAX, "Only what names this object");
    return [arguments] {
        Dump(*arguments).run();
        return 0;
    };
}

}  // namespace bda
