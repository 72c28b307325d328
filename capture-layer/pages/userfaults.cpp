#include "capture-layer/pages/userfaults.hpp"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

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
    const int file = file_.get();
    ioctl(file, UFFDIO_UNREGISTER, &request);
    ioctl(file, UFFDIO_WAKE, &request);
}

bool Userfaults::trapAccesses(Range pages) const {
    return trapsAccesses_ && registerRange(pages, UFFDIO_REGISTER_MODE_MISSING | UFFDIO_REGISTER_MODE_MINOR);
}

}  // namespace bda::capture
