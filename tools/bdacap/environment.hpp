// The environment variables that make the Vulkan loader use the capture layer.
#pragma once

#include <string>

namespace bda {

void setVariable(const std::string& name, const std::string& value);

/// The folder holds only the capture layer's manifest, so adding it does not reorder other layers.
std::string manifestFolder();

/// Puts the layer that belongs to this executable above the user's own layers, which all stay.
void enableCaptureLayer();

}  // namespace bda
