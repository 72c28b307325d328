// The per-user folders in which bdacap keeps data between runs, by the XDG Base Directory Specification.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <filesystem>

namespace bda {

enum class UserFolder : uint8_t { Cache, State };

/// It need not exist. Empty for a user without a home.
inline std::filesystem::path userFolder(UserFolder which) {
    const bool cache = which == UserFolder::Cache;
    const char* given = std::getenv(cache ? "XDG_CACHE_HOME" : "XDG_STATE_HOME");
    if (given != nullptr && given[0] == '/') return std::filesystem::path(given) / "bdacap";
    const char* home = std::getenv("HOME");
    if (home == nullptr || home[0] != '/') return {};
    return std::filesystem::path(home) / (cache ? ".cache" : ".local/state") / "bdacap";
}

}  // namespace bda
