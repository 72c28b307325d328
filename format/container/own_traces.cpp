#include "format/container/own_traces.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <fstream>

#include "common/base/log.hpp"
#include "common/base/user_folders.hpp"

namespace bda {
namespace {

namespace fs = std::filesystem;

/// Each entry is a link to a trace, named by its stamp.
fs::path listOfOwn() {
    const fs::path state = userFolder(UserFolder::State);
    return state.empty() ? state : state / "own-traces";
}

bool haveTheSameBytes(const fs::path& one, const fs::path& other) {
    std::array files{std::ifstream(one, std::ios::binary), std::ifstream(other, std::ios::binary)};
    std::array<std::string, 2> pieces;
    while (files[0] && files[1] && pieces[0] == pieces[1]) {
        for (size_t i = 0; i < files.size(); ++i) {
            pieces[i].resize(1 << 20);
            files[i].read(pieces[i].data(), std::ssize(pieces[i]));
            pieces[i].resize(static_cast<size_t>(files[i].gcount()));
        }
    }
    return files[0].eof() && files[1].eof() && pieces[0] == pieces[1];
}

}  // namespace

/// The stamp starts with the file's size and ends with its ctime, which a move changes too. An archive can set
/// neither the ctime nor the birth time.
std::string stampOf(const std::string& path) {
    struct statx status{};
    if (statx(AT_FDCWD, path.c_str(), 0, STATX_BASIC_STATS | STATX_BTIME, &status) != 0 ||
        !S_ISREG(status.stx_mode))
        return {};
    std::string stamp = fmt::format("{}-{}", status.stx_size, status.stx_ino);
    for (const statx_timestamp& time : {status.stx_btime, status.stx_mtime, status.stx_ctime})
        stamp += fmt::format("-{}.{}", time.tv_sec, time.tv_nsec);
    return stamp;
}

void markAsOwn(const std::string& trace) {
    const std::string stamp = stampOf(trace);
    if (stamp.empty()) return;
    const fs::path list = listOfOwn();
    std::error_code error;
    const fs::path target = fs::canonical(trace, error);
    if (!error && !list.empty()) fs::create_directories(list, error);
    if (!error && !list.empty()) fs::create_symlink(target, list / stamp, error);
    if (list.empty() || (error && error != std::errc::file_exists)) {
        note("bdareplay will take {} for a stranger's, since it cannot be listed as yours: {}", trace,
             list.empty() ? "HOME is not set" : list.string() + ": " + error.message());
    }
}

void forgetOwn(const std::string& trace) {
    std::error_code ignored;
    if (const std::string stamp = stampOf(trace); !stamp.empty() && !listOfOwn().empty())
        fs::remove(listOfOwn() / stamp, ignored);
}

bool isOwn(const std::string& trace) {
    const std::string stamp = stampOf(trace);
    const fs::path list = listOfOwn();
    std::error_code error;
    if (stamp.empty() || list.empty()) return false;
    if (fs::is_symlink(list / stamp, error)) return true;
    const auto isItsSource = [&](const fs::directory_entry& entry) {
        const std::string name = entry.path().filename();
        if (!name.starts_with(stamp.substr(0, stamp.find('-') + 1))) return false;
        const fs::path listed = fs::read_symlink(entry, error);
        const bool hasMoved =
            name.starts_with(stamp.substr(0, stamp.rfind('-') + 1)) && listed != fs::canonical(trace, error);
        if (hasMoved) fs::remove(entry, error);
        return hasMoved || (stampOf(listed) == name && haveTheSameBytes(listed, trace));
    };
    if (std::ranges::none_of(fs::directory_iterator(list, error), isItsSource)) return false;
    markAsOwn(trace);
    return true;
}

}  // namespace bda
