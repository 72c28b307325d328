#include "replayer/debugging/inspect/data_values.hpp"

#include "replayer/debugging/resource_part.hpp"

namespace bda::debug {

Json valueOf(const DataType& type, const uint8_t* bytes) {
    using enum DataType::Kind;
    if (type.kind == Texel) return jsonOfTexel(type.format, bytes);
    Json components = Json::array();
    for (uint32_t i = 0; i < type.components; ++i) {
        uint64_t bits = 0;
        std::memcpy(&bits, bytes + size_t{i} * type.size, std::min<size_t>(type.size, sizeof bits));
        const auto width = static_cast<int>(8 * type.size);
        if (type.kind == BrainFloat) {
            components.push_back(jsonOfNumber(numberOf(bits << 16, 32, Numeric::Sfloat)));
        } else if (type.kind == Float) {
            components.push_back(jsonOfNumber(numberOf(bits, width, Numeric::Sfloat)));
        } else if (type.size == sizeof bits) {
            components.push_back(type.kind == Int ? std::to_string(static_cast<int64_t>(bits))
                                                  : addressText(bits));
        } else {
            components.push_back(
                jsonOfNumber(numberOf(bits, width, type.kind == Int ? Numeric::Sint : Numeric::Uint)));
        }
    }
    return type.components == 1 ? components[0] : components;
}

Json valuesIn(const DataType& type, Bytes bytes) {
    constexpr size_t mostValues = 4096;
    Json values = Json::object();
    forEachLeaf(type, 0, {0, bytes.size()}, true, [&](const DataLeaf& leaf) {
        if (leaf.offset + uint64_t{leaf.type.size} * leaf.type.components <= bytes.size())
            values[leaf.path] = valueOf(leaf.type, &bytes[leaf.offset]);
        return values.size() < mostValues;
    });
    return values;
}

}  // namespace bda::debug
