#include "replayer/debugging/inspect/inspect.hpp"

#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/debugging/inspect/inspection.hpp"
#include "replayer/debugging/stepping/stepper.hpp"
#include "replayer/playback/observers/presentation/dump_names.hpp"
#include "replayer/playback/strategy_choice.hpp"

namespace bda::debug {
namespace {

/// Reads the resources of the one wanted action.
class Inspector : public StepListener {
public:
    Inspector(Inspection& inspection, Inspected what) : inspection_(inspection), what_(what) {}

    bool before(const Stop& stop) override {
        if (stop.step.split.actions.empty()) return true;
        inspection_.state.addDescriptors(stop.step, stop.model);
        for (const auto& [id, place] : stop.access.addresses()) {
            const std::string* name = state::lookUp(stop.model.names, id);
            inspection_.addressed[id] = {
                name != nullptr && !name->empty() ? *name : fmt::format("buffer {}", raw(id)), place.first,
                place.second};
        }
        for (const ObjectId image : stop.step.unreadable)
            inspection_.remarks.push_back(objectText(describeObject(stop.model, "image", image)) +
                                          " is of a kind that this driver cannot read back");
        inspection_.resources.clear();
        for (const StepPart& part : stop.step.parts) {
            Inspection::Resource& one =
                inspection_.resources.emplace_back(Inspection::Resource{part, stop.describe(part)});
            one.before.resize(part.size());
            if (!stop.access.hasContents(part)) one.description["undefined_before"] = true;
            // Reading an image changes its layout, which may write to its aliases, so that waits if it can.
            if (!isReadLater(part)) stop.access.read(part, one.before);
        }
        stop.access.finish();
        return what_ == Inspected::Whole;
    }

    bool after(const Stop& stop) override {
        if (stop.step.split.actions.empty()) return true;
        for (Inspection::Resource& one : inspection_.resources) {
            if (one.part.role != ResourcePart::Role::Read)
                stop.access.read(one.part, one.after.emplace(one.part.size()));
        }
        for (Inspection::Resource& one : inspection_.resources) {
            if (isReadLater(one.part)) stop.access.read(one.part, one.before);
        }
        stop.access.finish();
        return true;
    }

private:
    [[nodiscard]] bool isReadLater(const ResourcePart& part) const {
        return part.isImage() && part.role == ResourcePart::Role::Read && what_ == Inspected::Whole;
    }

    Inspection& inspection_;
    Inspected what_;
};

/// For an action that shares its step with earlier ones: reads what they have left.
class InputReader : public StepListener {
public:
    explicit InputReader(Inspection& inspection) : inspection_(inspection) {}

    bool after(const Stop& stop) override {
        if (stop.step.split.actions.empty()) return true;
        for (Inspection::Resource& one : inspection_.resources) {
            if (one.part.role == ResourcePart::Role::Read && one.part.isImage()) continue;
            stop.access.read(one.part, one.before);
            one.description.erase("undefined_before");
        }
        stop.access.finish();
        return true;
    }

private:
    Inspection& inspection_;
};

class InspectionFiles {
public:
    InspectionFiles(Inspection& inspection, const SplitTrace& split)
        : inspection_(inspection),
          folder_(split.options.out),
          buffers_(split.index, replay::DumpNames::Of::Buffers),
          images_(split.index, replay::DumpNames::Of::Images) {
        makeFolder(folder_);
    }

    /// Returns the `inspection` of --json.
    Json write() {
        const Progress progress("saving");
        writeShaders();
        Json resources = Json::array();
        for (Inspection::Resource& one : inspection_.resources) {
            one.description["before"] = save(one, "before", one.before);
            one.description["after"] = one.after ? Json(save(one, "after", *one.after)) : Json();
            resources.push_back(one.description);
            reportProgress(shareOf(resources.size(), inspection_.resources.size()));
        }
        Json all = inspection_.state.json;
        all.update({{"resources", resources}, {"remarks", inspection_.remarks}});
        writeFile(folder_ / "state.json",
                  bytesOfText(all.dump(2, ' ', true, Json::error_handler_t::replace) + "\n"));
        writeFile(folder_ / "index.html", bytesOfText(pageOf(inspection_)));
        return all;
    }

private:
    void writeShaders() {
        std::set<std::string> written;
        for (size_t i = 0; const ActionState::Shader& shader : inspection_.state.shaders) {
            const spirv::Words code = shader.stage->shader->code;
            Json& entry = inspection_.state.json["shaders"][i++];
            std::filesystem::path name = entry["spirv"].get<std::string>();
            if (!written.insert(name).second) continue;
            writeFile(folder_ / name, {reinterpret_cast<const uint8_t*>(code.data()), code.size_bytes()});
            bool isShown = false;
            for (const auto& [key, text] :
                 {std::pair("glsl", glslOf(code)), std::pair("spvasm", assemblyOf(code))}) {
                entry[key] = text ? Json(name.replace_extension(key)) : Json();
                if (text) writeFile(folder_ / name, bytesOfText(*text));
                if (text && !std::exchange(isShown, true)) inspection_.shaderTexts.push_back({name, *text});
            }
            if (!isShown)
                inspection_.remarks.push_back(name.string() +
                                              " has no text: it is too new for this build's SPIRV-Tools");
        }
    }

    /// Returns the name of the raw file.
    std::string save(Inspection::Resource& one, const char* moment, Bytes bytes) {
        const ResourcePart& part = one.part;
        const std::string stem =
            part.isImage()
                ? images_.stemOf(part.object) +
                      replay::suffixOf({.level = part.level, .layer = part.layer, .aspect = part.aspect})
                : fmt::format("{}+{}+{}", buffers_.stemOf(part.object), part.bytes.begin, part.bytes.size());
        const std::string name = fmt::format("{}.{}", stem, moment);
        writeFile(folder_ / (name + ".raw"), bytes);
        // What it has written always has a picture. A bindless set may have gigabytes of others.
        constexpr uint64_t mostTexelsOfReads = 16 << 20;
        const uint64_t texels = uint64_t{part.extent.width} * part.extent.height * part.extent.depth;
        const bool isShown = part.isImage() && (one.after || (texelsOfReads_ += texels) <= mostTexelsOfReads);
        if (const std::optional<Picture> picture = isShown ? part.pictureOf(bytes) : std::nullopt) {
            const std::string caption = one.pictures.empty() ? "Before" : "After";
            writeFile(folder_ / (name + ".png"),
                      one.pictures.emplace_back(Slide{caption, encodePng(*picture)}).png);
        }
        return name + ".raw";
    }

    Inspection& inspection_;
    std::filesystem::path folder_;
    replay::DumpNames buffers_;
    replay::DumpNames images_;
    uint64_t texelsOfReads_ = 0;
};

Splitting splittingAt(ActionId action) {
    const auto isIt = [action](const state::Executed& one, const state::DeviceState&) {
        return ActionId{one.execution->submit, one.action} == action;
    };
    return {action.submit, isIt, action};
}

}  // namespace

ExitCode inspect(const replay::Options& options, const replay::Account& account, ActionId action,
                 Inspected what) {
    Inspection inspection;
    Splitting splitting = splittingAt(action);
    splitting.onCall = [&](const DecodedCall& call, const Record& record) {
        inspection.state.take(call, record);
    };
    splitting.wants = [&](const state::Executed& executed, const state::DeviceState& device) {
        if (executed.execution->submit != action.submit) return false;
        if (executed.kind == state::CommandKind::BeginPass) inspection.state.notePass(executed);
        if (executed.action == action.action) inspection.state.take(executed, device);
        return executed.action == action.action;
    };
    const SplitTrace split(options, splitting);
    const bool watches = split.followsPointers && what == Inspected::Whole && split.index.usesAddresses();
    const auto reached = watches ? watchPointers(split, account) : std::nullopt;
    if (what == Inspected::OnlyInputs)
        inspection.remarks.emplace_back("the action crashes the driver, so it was not run");
    if (split.followsPointers && !reached)
        inspection.remarks.emplace_back(
            "its pointers could not be watched, so all buffers with an address are here");

    const auto play = [&](const SplitTrace& trace, const StepRules& rules, StepListener&& listener) {
        return replay::withStrategy(trace.options, trace.index, account, [&](replay::Plays& plays) {
            const Progress progress("replaying");
            return playSteps(plays, trace, rules, listener);
        });
    };
    const ExitCode code =
        play(split, {.reads = true, .reached = reached ? &*reached : nullptr, .onlyLast = true},
             Inspector(inspection, what));
    if (split.steps.back().actions.size() > 1) {
        const MutedNotes muted;
        play(SplitTrace(options, splittingAt({action.submit, action.action - 1})), {}, InputReader(inspection));
    }
    account.tell({{"inspection", InspectionFiles(inspection, split).write()}});
    for (const std::string& remark : inspection.remarks) logLine(remark);
    note("inspected {}", actionLine(inspection.state.json["action"]));
    note("wrote {} and {} to {}; open index.html there", counted(inspection.resources.size(), "resource"),
         counted(inspection.state.shaders.size(), "shader"), options.out);
    return code;
}

}  // namespace bda::debug
