// The Vulkan headers, with the Linux window systems but without those systems' own headers:
// nothing here looks inside a display or a window.
#pragma once

#include <vulkan/vulkan.h>

#include <cstddef>
#include <cstdint>

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the window systems' own names
using Display = struct _XDisplay;
using Window = unsigned long;
using VisualID = unsigned long;
using RROutput = unsigned long;
struct xcb_connection_t;
using xcb_window_t = uint32_t;
using xcb_visualid_t = uint32_t;
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

#include <vulkan/vulkan_wayland.h>
#include <vulkan/vulkan_xcb.h>
#include <vulkan/vulkan_xlib.h>
#include <vulkan/vulkan_xlib_xrandr.h>
