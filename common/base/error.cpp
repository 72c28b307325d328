#include "common/base/error.hpp"

#include <cerrno>
#include <system_error>

namespace bda {

void failDamaged(std::string_view what) {
    fail(ExitCode::BadTrace, "the trace is damaged: {}", what);
}

std::string systemError() {
    return std::generic_category().message(errno);
}

}  // namespace bda
