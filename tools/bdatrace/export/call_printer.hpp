// Turns the arguments of a decoded call into C++, by the schema alone.
#pragma once

#include "tools/bdatrace/export/data_printer.hpp"

namespace bda::exporting {

class CallPrinter {
public:
    CallPrinter(Project& project, ReferenceFinder& references) : project_(project), references_(references) {}

    /// For the next call: what to write for a member or an argument, in place of its value.
    template <class T>
    void replace(const T& member, Expression expression) {
        replaced_.insert_or_assign({&member, sizeof(T)},
                                   std::move(expression));  // NOLINT(bugprone-sizeof-expression)
    }
    template <class T>
    [[nodiscard]] Expression replacementOf(const T& member) const {
        const auto found = replaced_.find({&member, sizeof(T)});
        return found != replaced_.end() ? found->second : "zeroes(0)";
    }
    void forgetReplacements() { replaced_.clear(); }

    /// With check() around it, if it has a result.
    Expression statement(const DecodedCall& call);
    Expression argument(const DecodedCall& call, std::string_view name);
    /// Such as: VkExtent2D{.width = 4}.
    Expression structure(const Layout& layout, const void* value);
    template <class T>
    Expression structure(const T& value) {
        return structure(*findStruct(structureType<T>), &value);
    }
    template <class Handle>
    std::string handle(Handle handle, VkObjectType type) {
        return handle != VK_NULL_HANDLE ? project_.names.of(idIn(handle), type) : "VK_NULL_HANDLE";
    }
    Expression chain(const void* first);

private:
    Expression members(const Layout& layout, const uint8_t* value);
    Expression field(const Field& field, const uint8_t* owner);
    Expression array(const Field& field, const uint8_t* owner, const uint8_t* elements);
    Expression outputs(const Field& field, const uint8_t* owner);
    Expression element(const Field& field, const uint8_t* owner, const uint8_t* value);
    Expression words(const Layout& layout, const uint8_t* value);

    Project& project_;
    ReferenceFinder& references_;
    /// By the address and the size of a member, since a struct has the address of its first one.
    std::map<std::pair<const void*, size_t>, Expression> replaced_;
};

/// By their names, such as "VK_A_BIT | VK_B_BIT".
std::string flagsText(std::string_view bitsType, uint64_t flags);
std::string enumText(std::string_view type, int64_t value);

}  // namespace bda::exporting
