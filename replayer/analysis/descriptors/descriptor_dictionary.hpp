// The descriptors that a program has been given, each with the bytes that stand for it now, and a search for
// them in any data. No Vulkan calls are made here.
#pragma once

#include <bitset>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <unordered_map>

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda::replay {

class DescriptorDictionary {
public:
    /// From the captured bytes to the replay's. An entry stays where it is for as long as the dictionary lives.
    using Entry = std::pair<const std::string, std::string>;

    /// Returns whether the captured bytes stood for something else before. They must not all be 0.
    bool define(Bytes captured, Bytes replay);

    [[nodiscard]] bool empty() const { return entries_.empty(); }
    [[nodiscard]] size_t longest() const { return longest_; }

    /// Calls `visit` with each descriptor that lies wholly within `bytes` at a multiple of 4, and its offset.
    /// A short one counts only where it overlaps `places`, which are offsets in `bytes` plus `origin`.
    void find(Bytes bytes, const std::function<void(size_t, const Entry&)>& visit, const RangeSet& places = {},
              uint64_t origin = 0) const;

    /// No other data happens to equal a descriptor of this size or more.
    static constexpr size_t shortestUnique = 16;

private:
    static size_t hashOf(uint32_t word) { return word * 0x9e3779b1U >> 16; }

    std::map<std::string, std::string, std::less<>> entries_;
    /// A descriptor is looked for where its first word that is not 0 occurs: at these offsets, with these
    /// sizes.
    std::unordered_map<uint32_t, std::set<std::pair<size_t, size_t>>> anchors_;
    std::bitset<65536> mayAnchor_;
    size_t longest_ = 0;
};

}  // namespace bda::replay
