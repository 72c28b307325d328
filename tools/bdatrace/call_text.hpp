// A decoded call as one short line for people. Members that are zero or null are left out, as are counts whose
// array follows; names lose the words that their type gives them; and long arrays are cut.
#pragma once

#include <unordered_map>

#include "format/calls/call_decoder.hpp"

namespace bda {

class CallText {
public:
    /// With `whole`, no array or text is cut.
    explicit CallText(bool whole) : whole_(whole) {}

    /// Every call must pass through here, printed or not, so that objects get their debug names.
    void learnNames(const DecodedCall& call);
    [[nodiscard]] std::string of(const DecodedCall& call) const;
    /// Such as: 41 "meshlets".
    [[nodiscard]] std::string object(ObjectId id) const;

private:
    // These are empty for what is zero or null.
    [[nodiscard]] std::string members(const Layout& layout, const uint8_t* owner, size_t most) const;
    [[nodiscard]] std::string field(const Field& field, const uint8_t* owner, size_t most) const;
    [[nodiscard]] std::string array(const Field& field, const uint8_t* owner, Bytes elements,
                                    size_t most) const;
    [[nodiscard]] std::string element(const Field& field, const uint8_t* owner, const uint8_t* value,
                                      size_t most) const;

    bool whole_;
    std::unordered_map<ObjectId, std::string> names_;
};

}  // namespace bda
