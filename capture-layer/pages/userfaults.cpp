#include "capture-layer/pages/userfaults.hpp"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

namespace bda::capture {
namespace {

// The headers of older distributions lack the last two.
constexpr uint64_t featuresForWrites =
    UFFD_FEATURE_WP_HUGETLBFS_SHMEM | 1U << 13 /* WP_UNPOPULATED */ | 1U << 15 /* WP_ASYNC */;
constexpr uint64_t featuresForTraps = UFFD_FEATURE_MISSING_SHMEM | UFFD_FEATURE_MINOR_SHMEM;

FileDescriptor openWith(uint64_t features) {
    for (const int mode : {0, UFFD_USER_MODE_ONLY}) {
        FileDescriptor file(static_cast<int>(syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | mode)));
        uffdio_api api{UFFD_API, features, 0};
        if (file && ioctl(file.get(), UFFDIO_API, &api) == 0) return file;
    }
    return FileDescriptor();
}

}  // namespace

Userfaults::Userfaults() : file_(open()) {}

FileDescriptor Userfaults::open() {
    for (const uint64_t features :
         {featuresForWrites | featuresForTraps, featuresForWrites, featuresForTraps}) {
        FileDescriptor file = openWith(features);
        if (!file) continue;
        notesWrites_ = (features & featuresForWrites) != 0;
        trapsAccesses_ = (features & featuresForTraps) != 0;
        return file;
    }
    return FileDescriptor();
}

bool Userfaults::registerRange(Range pages, uint64_t modes) const {
    uffdio_register request{
        {pages.begin, pages.size()}, modes | (notesWrites_ ? UFFDIO_REGISTER_MODE_WP : 0), 0};
    return ioctl(file_.get(), UFFDIO_REGISTER, &request) == 0;
}

bool Userfaults::watch(Range pages) const {
    return notesWrites_ && registerRange(pages, 0);
}

void Userfaults::unwatch(Range pages) const {
    uffdio_range request{pages.begin, pages.size()};
    ioctl(file_.get(), UFFDIO_UNREGISTER, &request);
}

bool Userfaults::trapAccesses(Range pages) const {
    return trapsAccesses_ && registerRange(pages, UFFDIO_REGISTER_MODE_MISSING | UFFDIO_REGISTER_MODE_MINOR);
}

std::optional<uint64_t> Userfaults::nextFault(const KeptFileDescriptor& stop) const {
    std::array waited{pollfd{file_.get(), POLLIN, 0}, pollfd{stop.get(), POLLIN, 0}};
    uffd_msg message{};
    const bool came = poll(waited.data(), waited.size(), 1000) > 0 && waited[0].revents == POLLIN &&
                      read(file_.get(), &message, sizeof message) > 0 && message.event == UFFD_EVENT_PAGEFAULT;
    return came ? std::optional(uint64_t{message.arg.pagefault.address}) : std::nullopt;
}

void Userfaults::resume(Range pages) const {
    const int file = file_.get();
    for (Range rest = pages; !rest.empty();) {
        uffdio_continue request{{rest.begin, rest.size()}, UFFDIO_CONTINUE_MODE_DONTWAKE, 0};
        if (ioctl(file, UFFDIO_CONTINUE, &request) == 0) break;
        // UFFDIO_CONTINUE stops at a page that is present already. A thread whose page is skipped faults again.
        rest.begin += request.mapped > 0 ? static_cast<uint64_t>(request.mapped) : pageSize();
    }
    uffdio_range all{pages.begin, pages.size()};
    ioctl(file, UFFDIO_WAKE, &all);
}

}  // namespace bda::capture
