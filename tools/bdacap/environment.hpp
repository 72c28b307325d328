// The environment variables that make the Vulkan loader use the capture layer.
#pragma once

#include <string>

namespace bda {

void setVariable(const std::string& name, const std::string& value);

/// It holds the one manifest, so that naming it changes the order of no other layer.
std::string manifestFolder();

/// Puts the layer that belongs to this executable above the user's own layers, which all stay.
void enableCaptureLayer();

}  // namespace bda
