// What vk.xml does not say: which calls need a feature, and which values a limit bounds.
#pragma once

#include <span>
#include <string_view>

namespace bda::replay {

/// `signs` has spaces between its words, of which any one shows a use:
///   Name           a command, a struct or a value; a value may have one * for any text
///   Name.member    a member or an argument that is not 0
///   Name.member>1  or one that is larger than 1
///   Name.member=0  or one that is 0
struct UseRule {
    std::string_view name;
    std::string_view signs;
};

/// A feature that has no rule here is needed by the SPIR-V capabilities that vk.xml gives it, or else by
/// everything of its extension.
std::span<const UseRule> featureRules();
/// The signs of limit rules all have the form Name.member.
std::span<const UseRule> limitRules();

}  // namespace bda::replay
