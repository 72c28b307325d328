// Adds types, constants and a function to a module, and routes its physical pointers through that function.
#pragma once

#include <functional>
#include <initializer_list>
#include <set>

#include "common/base/range_set.hpp"
#include "common/vulkan/spirv_module.hpp"

namespace bda::spirv {

class Editor {
public:
    explicit Editor(const Module& module) : module_(module), bound_(module.bound()) {}

    Id newId() { return bound_++; }
    /// These reuse the module's own declaration if it has one, since most types may be declared only once.
    Id type(Op op, std::vector<uint32_t> operands = {});
    Id uint() { return type(Op::OpTypeInt, {32, 0}); }
    Id uvec(uint32_t count) { return type(Op::OpTypeVector, {uint(), count}); }
    Id boolean() { return type(Op::OpTypeBool); }
    Id constant(uint32_t value);

    /// Append to the new function. `value` returns the id of the result.
    Id value(Op op, Id resultType, std::vector<uint32_t> operands, Id id = 0);
    void statement(Op op, const std::vector<uint32_t>& operands);

    [[nodiscard]] Id bound() const { return bound_; }

    std::vector<uint32_t> declarations;
    std::vector<uint32_t> code;

private:
    const Module& module_;
    Id bound_;
    std::map<std::pair<Op, std::vector<uint32_t>>, Id> known_;
};

/// Emits the body of `uvec2 f(uvec2 address)`, from after its first label, and returns the result.
using AddressFunction = std::function<Id(Editor& editor, Id address, Id firstLabel)>;

enum class Routed : uint8_t {
    Accesses,    // through PhysicalStorageBuffer pointers
    Structures,  // addresses that become acceleration structures
};

enum class Expected : uint8_t {
    Number,   // no word of an address
    Address,  // a word of one, or all zeroes or ones
};

/// A set of loaded words. Each is the position of the instruction, the component of its result, and what the
/// word is expected to be.
using LoadedWords = std::set<std::tuple<uint32_t, uint32_t, Expected>>;

/// For each load in `words`, the function is also called: with `calm` if the word is as expected, else `alarm`.
struct WatchedLoads {
    LoadedWords words;
    Range values;  // the range in which both words of an address lie
    uint64_t alarm = 0;
    uint64_t calm = 0;
};

/// Returns the module with each `routed` address passed through `function`, or nothing if it has no such
/// address. Those that are stored to pass through `forStores` instead, if that is given. Throws
/// MalformedShader.
std::vector<uint32_t> routePointers(Words words, Routed routed, const AddressFunction& function,
                                    const WatchedLoads& watched = {}, const AddressFunction& forStores = {});

}  // namespace bda::spirv
