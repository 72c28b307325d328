// The variables of an exported program. A debug name gives only letters, digits and underscores to one.
#pragma once

#include <map>
#include <set>
#include <string>

#include "format/schema/ids.hpp"
#include "format/schema/schema.hpp"

namespace bda::exporting {

class Names {
public:
    Names();

    /// Only the first counts, and only before the object has a variable.
    void suggest(ObjectId object, std::string_view debugName) { suggested_.try_emplace(object, debugName); }
    /// Declares its variable at its first use.
    const std::string& of(ObjectId object, VkObjectType type);
    /// A new variable that is no object's.
    std::string declare(const std::string& type, const std::string& stem, uint64_t number);
    /// Lets the text files beside the data name the variable.
    void publish(const std::string& variable) { published_.insert(variable); }
    /// For a command that the loader need not export.
    void useFunction(std::string_view name) { functions_.emplace(name); }

    [[nodiscard]] std::string declarations() const;

private:
    std::string claim(std::string_view wish, const std::string& stem, uint64_t number);

    std::map<ObjectId, std::string> suggested_;
    std::map<ObjectId, std::string> variables_;
    std::set<std::string, std::less<>> taken_;
    std::map<std::string, uint64_t> unnumbered_;
    std::map<std::string, std::vector<std::string>> byType_;
    std::set<std::string> published_;
    std::set<std::string> functions_;
};

}  // namespace bda::exporting
