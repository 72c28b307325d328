#include "replayer/debugging/shaders/data_types.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace bda::debug {
namespace {

class LeafWalk {
public:
    LeafWalk(Range window, bool wantsPaths, const std::function<bool(const DataLeaf&)>& visit)
        : window_(window), wantsPaths_(wantsPaths), visit_(visit) {}

    bool walk(const DataType& type, uint64_t offset) {
        if (offset >= window_.end || type.kind == DataType::Kind::Opaque) return true;
        // Members that overlap, or arrays without a stride, could otherwise take for ever.
        if (stepsLeft_-- == 0) return false;
        constexpr int deepest = 128;
        if (type.kind == DataType::Kind::Array || type.kind == DataType::Kind::Struct) {
            const bool goesOn =
                ++depth_ < deepest &&
                (type.kind == DataType::Kind::Array ? walkArray(type, offset) : walkStruct(type, offset));
            --depth_;
            return goesOn;
        }
        return offset + uint64_t{type.size} * type.components <= window_.begin || visit_({type, offset, path_});
    }

private:
    bool walkStruct(const DataType& type, uint64_t offset) {
        const size_t length = path_.size();
        return std::ranges::all_of(type.members, [&](const DataType::Member& member) {
            if (wantsPaths_) path_.append(length != 0 ? "." : "").append(member.name);
            const bool goesOn = walk(*member.type, offset + member.offset);
            path_.resize(length);
            return goesOn;
        });
    }

    bool walkArray(const DataType& type, uint64_t offset) {
        const size_t length = path_.size();
        const uint64_t stride = std::max<uint64_t>(type.stride, 1);
        for (uint64_t i = window_.begin > offset ? (window_.begin - offset) / stride : 0;
             (type.count == 0 || i < type.count) && offset + i * stride < window_.end; ++i) {
            if (wantsPaths_) path_ += fmt::format("[{}]", i);
            if (!walk(*type.element, offset + i * stride)) return false;
            path_.resize(length);
        }
        return true;
    }

    Range window_;
    bool wantsPaths_;
    const std::function<bool(const DataLeaf&)>& visit_;
    uint64_t stepsLeft_ = (1 << 16) + 16 * window_.size();
    int depth_ = 0;
    std::string path_;
};

}  // namespace

uint64_t extentOf(const DataType& type) {
    constexpr uint64_t endless = UINT64_MAX / 2;
    uint64_t offset = 0;
    const DataType* last = &type;
    for (int depth = 0; depth < 128; ++depth) {
        if (last->kind == DataType::Kind::Array) {
            if (last->count == 0 || last->count > UINT32_MAX) break;
            offset += (last->count - 1) * last->stride;
            last = last->element;
        } else if (!last->members.empty()) {
            const auto& member = *std::ranges::max_element(last->members, {}, &DataType::Member::offset);
            offset += member.offset;
            last = member.type;
        } else {
            return std::min(endless, offset + uint64_t{last->size} * last->components);
        }
    }
    return endless;
}

void forEachLeaf(const DataType& type, uint64_t offset, Range window, bool wantsPaths,
                 const std::function<bool(const DataLeaf&)>& visit) {
    LeafWalk(window, wantsPaths, visit).walk(type, offset);
}

}  // namespace bda::debug
