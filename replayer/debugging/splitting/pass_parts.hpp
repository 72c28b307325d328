// Lets a render pass be ended after any draw, and begun again. Each part stores all of its attachments, and
// leaves them in the layout in which the pass first uses them, which is also the one that the state model has.
#pragma once

#include <functional>
#include <map>

#include "common/state/catalog.hpp"
#include "format/calls/decoded_call.hpp"
#include "format/container/records.hpp"

namespace bda::debug {

/// Which ends of the original pass a part has.
struct PassPart {
    bool loads = true;
    bool ends = true;

    auto operator<=>(const PassPart&) const = default;
};

class PassParts {
public:
    PassParts(const state::Catalog& catalog, std::function<ObjectId()> newId)
        : catalog_(catalog), newId_(std::move(newId)) {}

    /// For any call that has succeeded. Appends to `out` the destruction of a pass's variants.
    void take(const DecodedCall& call, const Record& record, ByteWriter& out);

    /// False if the parts would give another result than the whole. `begin` begins the pass.
    [[nodiscard]] bool canSplit(const DecodedCall& begin) const;
    [[nodiscard]] size_t subpassesOf(const DecodedCall& begin) const;
    /// Changes a command that begins a pass, or its next subpass, into one for that part, with its commands
    /// inline. Appends to `out` the creation of a render pass object, if it needs a new one.
    void adapt(DecodedCall& call, PassPart part, ByteWriter& out);

private:
    struct Object {
        Tag tag{};
        std::vector<uint8_t> creation;
        bool canSplit = true;
        std::map<PassPart, ObjectId> variants;
    };

    ObjectId variantOf(ObjectId pass, PassPart part, ByteWriter& out);

    const state::Catalog& catalog_;
    std::function<ObjectId()> newId_;
    std::unordered_map<ObjectId, Object> objects_;
    DecodedCall creation_;
};

}  // namespace bda::debug
