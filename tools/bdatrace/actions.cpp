// bdatrace actions
#include <fmt/ranges.h>

#include "common/base/log.hpp"
#include "common/base/number_ranges.hpp"
#include "common/base/text.hpp"
#include "common/state/action_id.hpp"
#include "common/state/walk.hpp"
#include "format/calls/call_json.hpp"
#include "format/schema/enum_names.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

struct ActionsArguments {
    std::string trace;
    std::string submits = "1-";
    std::string frames = "1-";
    bool accesses = false;
    bool json = false;
};

/// Such as: buffer 41 "meshlets" bytes 0+64.
std::string objectText(const Json& object) {
    std::string text = object.value("stage", object["type"]).get<std::string>();
    if (object.contains("object")) text += fmt::format(" {}", object["object"].dump());
    if (object.contains("name")) text += fmt::format(" \"{}\"", printable(object["name"].get<std::string>()));
    if (object.contains("offset"))
        text += fmt::format(" bytes {}+{}", object["offset"].dump(), object["size"].dump());
    return text;
}

void printAction(const Json& action) {
    std::string line =
        fmt::format("{:>9}  {}", action["id"].get<std::string>(), action["command"].get<std::string>());
    if (const auto labels = action["labels"].get<std::vector<std::string>>(); !labels.empty())
        line += fmt::format(" \"{}\"", printable(fmt::to_string(fmt::join(labels, "/"))));
    if (!action["pass"].is_null() && action["pass"] != action["id"])
        line += ", in pass " + action["pass"].get<std::string>();
    if (!action["pipeline"].is_null()) line += ", " + objectText(action["pipeline"]);
    const auto list = [&](const char* key, const char* lead) {
        for (const Json& object : action.value(key, Json::array()))
            line += std::exchange(lead, ", ") + objectText(object);
    };
    list("shaders", ", ");
    list("targets", " -> ");
    list("reads", "\n             reads ");
    list("writes", "\n             writes ");
    fmt::print("{}\n", line);
}

class ActionList : public state::Visitor {
public:
    explicit ActionList(const ActionsArguments& arguments)
        : arguments_(arguments),
          submits_(parseNumberRanges(arguments.submits)),
          frames_(parseNumberRanges(arguments.frames)),
          reader_(arguments.trace) {}

    void run() {
        if (arguments_.json) fmt::print("{{\"actions\": [");
        state::walk(reader_, walker_, *this);
        if (arguments_.json) fmt::print("\n]}}\n");
        if (!isPastRanges() && !reader_.end()) note("the trace ends early: {}", describeEnd(reader_.end()));
    }

    bool onRecord(const Record&) override { return !isPastRanges(); }

    void onExecuted(const state::Executed& executed) override {
        if (executed.action == 0) return;
        const state::Execution& execution = *executed.execution;
        const std::string id = ActionId{execution.submit, executed.action}.text();
        Json& pass = passes_[execution.queue];
        if (executed.kind == state::CommandKind::BeginPass) pass = id;
        if (submits_.contains(execution.submit) && frames_.contains(execution.frame)) {
            Json action{{"id", id},
                        {"command", executed.call.name},
                        {"frame", execution.frame},
                        {"call", executed.number},
                        {"labels", execution.queueLabels},
                        {"pass", pass}};
            for (const std::string& label : executed.labels) action["labels"].push_back(label);
            addShaders(action, executed);
            addAccesses(action, executed);
            print(action, execution.frame);
        }
        if (executed.kind == state::CommandKind::EndPass) pass = nullptr;
    }

private:
    [[nodiscard]] bool isPastRanges() const {
        return walker_.isIdle() &&
               (walker_.submits() + 1 >= submits_.hull().end || walker_.frames() + 1 >= frames_.hull().end);
    }

    void print(const Json& action, uint64_t frame) {
        const uint64_t before = std::exchange(lastFrame_, frame);
        if (arguments_.json) return fmt::print("{}\n{}", before != 0 ? "," : "", jsonLine(action));
        if (before != frame) fmt::print("frame {}\n", frame);
        printAction(action);
    }

    [[nodiscard]] Json describeObject(const char* type, ObjectId id) const {
        Json object{{"type", type}, {"object", raw(id)}};
        if (const std::string* name = state::lookUp(walker_.device.names, id)) object["name"] = *name;
        return object;
    }

    void addShaders(Json& action, const state::Executed& executed) const {
        action["pipeline"] = nullptr;
        action["shaders"] = Json::array();
        if (executed.run == nullptr) return;
        const state::BoundState& bound = executed.level().bound;
        if (const ObjectId* pipeline = state::lookUp(bound.at(executed.run->point).shaders, 0))
            action["pipeline"] = describeObject("pipeline", *pipeline);
        for (const auto& stage : bound.stagesOf(*executed.run)) {
            const std::string name = enumName("VkShaderStageFlagBits", stage->kind);
            const size_t begin = name.starts_with("VK_") ? std::strlen("VK_SHADER_STAGE_") : 0;
            Json shader = describeObject("shader", stage->shader->id);
            shader["stage"] = lowerCase(name.substr(begin, name.find("_BIT") - begin));
            action["shaders"].push_back(std::move(shader));
        }
    }

    /// Null for what is not memory.
    [[nodiscard]] Json describeRegion(const state::Access& access, bool withRange) const {
        if (const auto* parts = access.region<state::Subresources>())
            return describeObject("image", idIn(parts->image));
        if (const auto* unnamed = access.region<state::Unnamed>())
            return {{"type",
                     *unnamed == state::Unnamed::AddressedBuffers ? "any buffer with an address" : "anything"}};
        const auto* range = access.region<state::BufferRange>();
        const auto [id, bytes] =
            range != nullptr ? walker_.device.locate(*range) : std::pair<ObjectId, Range>();
        if (id == ObjectId::Null) return nullptr;
        Json buffer = describeObject("buffer", id);
        if (withRange) buffer.update({{"offset", bytes.begin}, {"size", bytes.size()}});
        return buffer;
    }

    void addAccesses(Json& action, const state::Executed& executed) const {
        const auto add = [&](const char* key, const state::Accesses& accesses, bool writes, bool withRange) {
            Json& list = action[key] = Json::array();
            std::unordered_set<std::string> seen;
            for (const state::Access& access : accesses) {
                if (writes ? !access.writes() : access.kind != state::Access::Kind::Read) continue;
                if (Json one = describeRegion(access, withRange);
                    !one.is_null() && seen.insert(jsonLine(one)).second)
                    list.push_back(std::move(one));
            }
        };
        state::Accesses named(executed.accesses.begin(), executed.accesses.end());
        executed.resolver->resolve({state::Unnamed::Attachments, state::Access::Kind::MayWrite}, named);
        add("targets", named, true, false);
        if (!arguments_.accesses) return;
        const state::Accesses all = executed.allAccesses();
        add("reads", all, false, true);
        add("writes", all, true, true);
    }

    const ActionsArguments& arguments_;
    RangeSet submits_;
    RangeSet frames_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Everything};
    /// By queue: the action that has begun its render pass, or null.
    std::map<ObjectId, Json> passes_;
    uint64_t lastFrame_ = 0;
};

}  // namespace

CommandLine::Action declareActions(CommandLine& line) {
    const auto arguments = std::make_shared<ActionsArguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.text("--submits", "RANGES", arguments->submits, "Only these submits, such as 3,10-20,50-");
    line.text("--frames", "RANGES", arguments->frames, "Only these frames");
    line.flag("--accesses", arguments->accesses, "Also list all that each action may read and write");
    line.flag("--json", arguments->json, "Print one JSON object");
    return [arguments] {
        ActionList(*arguments).run();
        return 0;
    };
}

}  // namespace bda
