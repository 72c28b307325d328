add_library(bda-command-line STATIC command_line.cpp)
target_link_libraries(bda-command-line PUBLIC bda-base PRIVATE CLI11::CLI11)
# Nearly all of this is CLI11, which is slow to optimise and need not be fast.
target_compile_options(bda-command-line PRIVATE $<$<CONFIG:Release>:-O1>)

function(bda_tool name)
  bda_sources(sources ${name})
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE bda-command-line ${ARGN})
  bda_share_headers(${name})
endfunction()

bda_tool(bdacap bda-transport)
add_dependencies(bdacap VkLayer_BDA_capture)
bda_tool(bdareplay bda-debugging bda-picture bda-seccomp)
bda_tool(bdatrace bda-analysis)
add_dependencies(bdatrace bda-playback-shaders)

# bdatrace export writes the helper into each project, so it carries those files as text.
file(GLOB helper_files CONFIGURE_DEPENDS repro-helper/*)
set(shared_headers ${PROJECT_SOURCE_DIR}/replayer/analysis/addresses ${PROJECT_SOURCE_DIR}/replayer/playback/driver_data)
find_file(xxhash_header xxhash.h HINTS ${xxhash_INCLUDE_DIRS} NO_CACHE REQUIRED)
set(rows "")
foreach(path ${helper_files} ../LICENSE ../replayer/analysis/addresses/lookup_layout.hpp
        ../replayer/playback/driver_data/fixup_job.hpp ../replayer/playback/driver_data/fixup.comp ${xxhash_header})
  cmake_path(GET path FILENAME name)
  string(REGEX REPLACE "^xxhash" "xxhash/xxhash" name ${name})
  string(REGEX REPLACE "^fixup.comp" "shaders/fixup.comp" name ${name})
  file(READ ${path} text)
  string(APPEND rows "{\"${name}\", R\"helper(${text})helper\"sv},\n")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
endforeach()
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/generated/helper_files.cpp @ONLY CONTENT [[
#include "tools/bdatrace/export/helper_files.hpp"
namespace bda::exporting {
using namespace std::literals;
constexpr HelperFile everyHelperFile[]{@rows@};
constinit const std::span<const HelperFile> helperFiles = everyHelperFile;
}
]])
target_sources(bdatrace PRIVATE ${PROJECT_BINARY_DIR}/generated/helper_files.cpp)

# The tests link exported programs with this, which spares building it for each. They run in their folder.
bda_sources(sources repro-helper)
add_library(bda-repro-helper STATIC EXCLUDE_FROM_ALL ${sources})
target_include_directories(bda-repro-helper PRIVATE ${shared_headers})
target_include_directories(bda-repro-helper SYSTEM PRIVATE ${vulkan_include} ${xxhash_INCLUDE_DIRS})
target_compile_definitions(bda-repro-helper PRIVATE REPRO_FOLDER=".")
target_compile_options(bda-repro-helper PRIVATE -O0)

bda_sources(sources scaffold)
add_library(bda-scaffold STATIC ${sources})
target_link_libraries(bda-scaffold PUBLIC bda-snapshot volk)
bda_share_headers(bda-scaffold)

bda_tool(bdademo bda-scaffold bda-picture)
bda_shaders(bdademo bdademo 1.2)
