// A virtual X server whose pixels a test can read.
#pragma once

#include "common/base/picture.hpp"
#include "tests/support/process.hpp"

namespace bda::test {

class Screen {
public:
    explicit Screen(const Folder& folder);
    ~Screen();

    [[nodiscard]] Environment environment() const { return {{"DISPLAY", name_}}; }
    /// What the first window that is shown holds now; empty if there is none.
    [[nodiscard]] Picture window() const;

private:
    Process server_;
    std::string name_;
};

}  // namespace bda::test
