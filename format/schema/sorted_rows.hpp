// Look-up in the generated tables that are sorted by name.
#pragma once

#include <algorithm>
#include <span>
#include <string_view>

namespace bda {

template <class Row>
const Row* findByName(std::span<const Row> rows, std::string_view name) {
    const auto found =
        std::ranges::lower_bound(rows, name, {}, [](const Row& row) { return std::string_view(row.name); });
    return found != rows.end() && found->name == name ? &*found : nullptr;
}

}  // namespace bda
