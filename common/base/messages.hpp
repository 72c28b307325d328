// Messages on a local socket that may carry a file descriptor.
#pragma once

#include "common/base/file.hpp"

namespace bda {

/// False if it could not be sent. It raises no signal.
bool sendMessage(const FileDescriptor& socket, Bytes bytes, const FileDescriptor& attached = FileDescriptor());

/// The size of the message; 0 if the other end is gone, or on an error.
size_t receiveMessage(const FileDescriptor& socket, MutableBytes bytes, FileDescriptor& attached);

}  // namespace bda
