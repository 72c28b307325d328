#pragma once

#include <cstdint>
#include <span>

namespace bda {

/// Commits the pages of bytes that are about to be written, at about half the cost of their faults. It does
/// nothing to a few pages, to a GPU's mapping, or before Linux 5.14.
void commitPages(std::span<uint8_t> bytes);

}  // namespace bda
