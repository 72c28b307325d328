# Everything comes from the system. BDA_VULKAN_PREFIX may name another prefix for Vulkan-Headers and volk.
set(BDA_VULKAN_PREFIX "" CACHE PATH "A prefix with include/vulkan, include/volk.c and share/vulkan/registry")

find_package(Threads REQUIRED)
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
find_package(PkgConfig REQUIRED)
find_package(fmt REQUIRED)
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PNG REQUIRED)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(xcb REQUIRED IMPORTED_TARGET xcb)
find_path(FLATBUFFERS_INCLUDE_DIR flatbuffers/flatbuffers.h REQUIRED)
find_path(SPIRV_INCLUDE_DIR spirv/unified1/spirv.hpp11 HINTS $ENV{VULKAN_SDK}/include REQUIRED)
find_program(FLATC flatc REQUIRED)
find_program(GLSLANG NAMES glslangValidator glslang REQUIRED)

set(vulkan_hints ${BDA_VULKAN_PREFIX} $ENV{VULKAN_SDK})
find_path(vulkan_include vulkan/vulkan.h HINTS ${vulkan_hints} PATH_SUFFIXES include NO_CACHE REQUIRED)
find_file(vulkan_registry share/vulkan/registry/vk.xml HINTS ${vulkan_include}/.. NO_CACHE REQUIRED)
find_path(volk_include volk.c HINTS ${vulkan_hints} PATH_SUFFIXES include include/volk NO_CACHE REQUIRED)

file(STRINGS ${vulkan_include}/vulkan/vulkan_core.h version_lines REGEX "^#define VK_HEADER_VERSION")
string(REGEX REPLACE ".*VK_HEADER_VERSION ([0-9]+).*\\(0, ([0-9]+), ([0-9]+),.*" "\\2.\\3.\\1"
       vulkan_version "${version_lines}")
if(vulkan_version VERSION_LESS 1.3.239)
  message(FATAL_ERROR "Vulkan-Headers 1.3.239 or newer are needed; ${vulkan_include} has ${vulkan_version}")
endif()

add_library(vulkan-headers INTERFACE)
target_include_directories(vulkan-headers SYSTEM INTERFACE ${vulkan_include})
target_compile_definitions(vulkan-headers INTERFACE VK_NO_PROTOTYPES VK_ENABLE_BETA_EXTENSIONS)

add_library(volk STATIC ${volk_include}/volk.c)
target_include_directories(volk SYSTEM PUBLIC ${volk_include})
target_link_libraries(volk PUBLIC vulkan-headers ${CMAKE_DL_LIBS})
