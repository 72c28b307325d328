#include "replayer/debugging/inspect/buffer_tables.hpp"

#include "common/base/text.hpp"
#include "replayer/debugging/inspect/data_values.hpp"

namespace bda::debug {
namespace {

constexpr size_t firstRows = 128;
constexpr size_t mostChangedRows = 384;
constexpr size_t mostTables = 400;

/// Bytes in one type.
struct View {
    /// Nothing for the push constants.
    std::optional<size_t> resource;
    uint64_t offset = 0;
    const DataType* type = nullptr;

    auto operator<=>(const View&) const = default;
};

class TableWriter {
public:
    TableWriter(const Inspection& inspection, BufferTables& tables) : inspection_(inspection), tables_(tables) {
        tables.ofResources.resize(inspection.resources.size());
    }

    void write() {
        for (const ActionState::Shader& shader : inspection_.state.shaders) {
            const auto& block = shader.reflection->pushConstants;
            const auto isSame = [&](const auto& other) { return other.second == block->name; };
            if (block && std::ranges::none_of(views_, isSame)) add({{}, 0, block->type}, block->name);
        }
        for (size_t i = 0; i < inspection_.resources.size(); ++i) addDeclared(i);
        // A table may add further ones.
        for (size_t next = 0; next < views_.size(); ++next) writeTable(next);
        // A pointer does not say how far the shader reads from it, so all of such a buffer is shown as words
        // too.
        for (size_t i = 0; i < inspection_.resources.size(); ++i) {
            const StepPart& part = inspection_.resources[i].part;
            if (part.isImage() || (!tables_.ofResources[i].empty() && !part.byPointer)) continue;
            views_.emplace_back(View{i, 0, &words_}, "words");
            isFollowing_ = false;
            writeTable(views_.size() - 1);
        }
    }

private:
    /// Returns the number of its table, unless there are too many.
    std::optional<size_t> add(const View& view, const std::string& title) {
        if (const size_t* known = state::lookUp(numbers_, view)) return *known;
        if (views_.size() >= mostTables || !isFollowing_) return {};
        views_.emplace_back(view, title);
        return numbers_[view] = views_.size() - 1;
    }

    void addDeclared(size_t index) {
        const StepPart& part = inspection_.resources[index].part;
        if (part.isImage()) return;
        for (const Binding& binding : part.bindings) {
            for (const Reflection::Variable* variable : inspection_.state.variablesOf(binding)) {
                if (variable->type != nullptr) add({index, 0, variable->type}, variable->name);
            }
        }
        for (const ActionState::Fetched& one : inspection_.state.fetched) {
            if (one.buffer == part.object && one.offset == part.bytes.begin)
                add({index, 0, one.type}, one.type->element->members.empty() ? "indices" : "vertices");
        }
        if (const FormatInfo* format = findFormat(part.texels);
            format != nullptr && part.texels != VK_FORMAT_UNDEFINED) {
            const DataType& texel =
                types_.emplace_back(DataType{DataType::Kind::Texel, format->block.size, 1, part.texels});
            add({index, 0,
                 &types_.emplace_back(
                     DataType{.kind = DataType::Kind::Array, .element = &texel, .stride = texel.size})},
                "texels");
        }
    }

    /// Empty if no buffer lies there.
    std::string linkTo(uint64_t value, bool isCaptured, const DataType* pointee) {
        std::string best;
        for (const auto& [id, buffer] : inspection_.addressed) {
            const uint64_t offset = value - buffer.captured.begin - (isCaptured ? 0 : buffer.shift);
            if (offset >= buffer.captured.size()) continue;
            const std::string text = markupText(fmt::format("{} + {:#x}", buffer.name, offset));
            if (best.empty()) best = text;
            for (size_t i = 0; i < inspection_.resources.size(); ++i) {
                const StepPart& part = inspection_.resources[i].part;
                if (part.object != id || offset < part.bytes.begin || offset >= part.bytes.end) continue;
                const auto table = add({i, offset - part.bytes.begin, pointee != nullptr ? pointee : &words_},
                                       pointee != nullptr && !pointee->name.empty() ? pointee->name : "values");
                return fmt::format(R"(<a href="#{}">{}</a>)",
                                   table ? "t" + std::to_string(*table) : anchorOf(i), text);
            }
        }
        return best;
    }

    std::string cellOf(const DataType& type, const uint8_t* bytes, bool isCaptured) {
        const bool isPointer = type.kind == DataType::Kind::Pointer;
        if ((isPointer || type.kind == DataType::Kind::Uint) &&
            type.size * type.components == sizeof(uint64_t)) {
            if (isPointer && load<uint64_t>(bytes) == 0) return "null";
            if (std::string link = linkTo(load<uint64_t>(bytes), isCaptured, type.element); !link.empty())
                return link;
        }
        std::string text;
        for (const char letter : jsonLine(valueOf(type, bytes))) {
            if (letter != '"' && letter != '[' && letter != ']') text += letter;
            if (letter == ',') text += ' ';
        }
        return text;
    }

    void writeTable(size_t number) {
        const auto [view, title] = views_[number];
        const Inspection::Resource* resource = view.resource ? &inspection_.resources[*view.resource] : nullptr;
        const Bytes before = resource != nullptr ? resource->before : inspection_.state.pushConstants;
        const Bytes after = resource != nullptr && resource->after ? *resource->after : Bytes();
        const uint64_t base = resource != nullptr ? resource->part.bytes.begin : 0;
        std::string rows;
        uint64_t shownTo = view.offset;
        size_t rowsLeft = 0;
        const auto addRow = [&, &type = *view.type](const DataLeaf& leaf) {
            const Range bytes = Range{0, uint64_t{leaf.type.size} * leaf.type.components}.shifted(leaf.offset);
            if (bytes.end > before.size()) return true;
            const bool isChanged =
                !after.empty() && std::memcmp(&before[bytes.begin], &after[bytes.begin], bytes.size()) != 0;
            rows += fmt::format("<tr{}><td>{:#x}<td>{}<td>{}", isChanged ? R"( class="changed")" : "",
                                base + bytes.begin, &type == &words_ ? "" : markupText(leaf.path),
                                cellOf(leaf.type, &before[bytes.begin], resource == nullptr));
            if (!after.empty()) rows += "<td>" + cellOf(leaf.type, &after[bytes.begin], false);
            rows += "\n";
            shownTo = std::max(shownTo, bytes.end);
            return --rowsLeft != 0;
        };
        rowsLeft = view.offset == 0 ? firstRows : firstRows / 4;
        forEachLeaf(*view.type, view.offset, {view.offset, before.size()}, true, addRow);
        const bool goesOn = rowsLeft == 0;
        // Beyond those, only what has changed.
        rowsLeft = view.offset == 0 ? mostChangedRows : mostChangedRows / 8;
        size_t tries = 4 * rowsLeft;
        for (uint64_t at = shownTo; goesOn && !after.empty() && rowsLeft != 0 && tries-- != 0;
             at = std::max(at + 1, shownTo)) {
            at = static_cast<uint64_t>(std::ranges::mismatch(before.subspan(std::min(at, before.size())),
                                                             after.subspan(std::min(at, after.size())))
                                           .in1 -
                                       before.begin());
            if (at >= before.size()) break;
            forEachLeaf(*view.type, view.offset, {at, at + 1}, true, addRow);
        }
        (view.resource ? tables_.ofResources[*view.resource] : tables_.pushConstants) += fmt::format(
            R"(<p id="t{}">As <b>{}</b> from {:#x}{}</p><div class="scroll"><table class="data"><tr><th>Offset<th>Member{})"
            "\n{}</table></div>\n",
            number, title.empty() ? "a nameless type" : markupText(title), base + view.offset,
            goesOn ? R"(<span class="quiet">: the first values, and then those that changed</span>)" : "",
            after.empty() ? "<th>Value" : "<th>Before<th>After", rows);
    }

    const Inspection& inspection_;
    BufferTables& tables_;
    const DataType pair_{DataType::Kind::Uint, 4, 2};
    const DataType words_{.kind = DataType::Kind::Array, .element = &pair_, .stride = 8};
    std::deque<DataType> types_;
    std::vector<std::pair<View, std::string>> views_;
    std::map<View, size_t> numbers_;
    bool isFollowing_ = true;
};

}  // namespace

BufferTables::BufferTables(const Inspection& inspection) {
    TableWriter(inspection, *this).write();
}

}  // namespace bda::debug
