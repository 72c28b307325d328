#include "replayer/debugging/diff/channel.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/base/messages.hpp"
#include "common/base/progress.hpp"

namespace bda::debug {

void Channel::makeMemory() {
    memory_ = FileDescriptor(memfd_create("diff", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (fcntl(memory_.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_SEAL) != 0)
        fail(ExitCode::Unsupported, "cannot make shared memory: {}", systemError());
    reserve(sizeof(SharedHead));
}

void Channel::send(Message message) const {
    const FileDescriptor none;
    sendMessage(socket_, bytesOf(message),
                message == Message::Watch || message == Message::Go ? memory_ : none);
}

Message Channel::receive() {
    constexpr int tickInMilliseconds = 20;
    for (pollfd wanted{socket_.get(), POLLIN}; poll(&wanted, 1, tickInMilliseconds) == 0;) reportLife();
    uint8_t message = 0;
    FileDescriptor attached;
    receiveMessage(socket_, {&message, 1}, attached);
    if (!memory_) memory_ = std::move(attached);
    if (memory_) mapAll();
    return static_cast<Message>(message);
}

void Channel::mapAll() {
    const auto size = static_cast<size_t>(lseek(memory_.get(), 0, SEEK_END));
    if (size != mapping_.size()) mapping_ = Mapping::shared(memory_, size);
    if (!mapping_) throw std::bad_alloc();
}

void Channel::reserve(uint64_t size) {
    if (size <= mapping_.size()) return;
    // Pages cost nothing until they are used.
    if (ftruncate(memory_.get(), static_cast<off_t>(std::bit_ceil(std::max<uint64_t>(size, 64 << 20)))) != 0)
        throw std::bad_alloc();
    mapAll();
}

MutableBytes Channel::bytes(uint64_t offset, uint64_t size) const {
    if (offset > mapping_.size() || size > mapping_.size() - offset)
        fail(ExitCode::DriverFailed, "a side's replay has damaged the memory that it shares");
    return mapping_.bytes().subspan(offset, size);
}

SharedPart Channel::part(uint64_t number) const {
    return load<SharedPart>(bytes(sizeof(SharedHead) + number * sizeof(SharedPart), sizeof(SharedPart)).data());
}

void Channel::setPart(uint64_t number, const SharedPart& part) const {
    store(bytes(sizeof(SharedHead) + number * sizeof part, sizeof part).data(), part);
}

void Channel::setText(uint64_t offset, const Json& text) {
    const std::string line = jsonLine(text);
    reserve(offset + line.size());
    copyBytes(bytes(offset, line.size()).data(), bytesOfText(line));
    SharedHead changed = head();
    changed.text = {offset, offset + line.size()};
    setHead(changed);
}

Json Channel::text() const {
    constexpr int deepest = 16;
    const Range place = head().text;
    const Bytes line = bytes(place.begin, place.size());
    return Json::parse(std::vector(line.begin(), line.end()),
                       [](int depth, auto, auto&) { return depth < deepest; });
}

}  // namespace bda::debug
