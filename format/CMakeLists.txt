set(generated ${PROJECT_BINARY_DIR}/generated)
set(hidden_table ${PROJECT_SOURCE_DIR}/docs/hidden-extensions.md)
file(GLOB generator CONFIGURE_DEPENDS codegen/*.py)

add_custom_command(
  OUTPUT ${generated}/api.hpp ${generated}/cleaners.hpp ${generated}/tables.cpp ${generated}/enums.cpp
         ${generated}/formats.cpp ${generated}/entry_points.cpp ${generated}/coverage.md
  COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/codegen/generate.py ${vulkan_registry}
          ${hidden_table} ${generated}
  DEPENDS ${generator} ${vulkan_registry} ${hidden_table}
  VERBATIM)
add_custom_command(
  OUTPUT ${generated}/trace_generated.h
  COMMAND ${FLATC} --cpp --scoped-enums -o ${generated} ${CMAKE_CURRENT_SOURCE_DIR}/trace.fbs
  DEPENDS trace.fbs
  VERBATIM)

add_custom_target(bda-generated DEPENDS ${generated}/api.hpp ${generated}/trace_generated.h)
add_dependencies(generated-sources bda-generated)

add_library(bda-format STATIC
  ${generated}/enums.cpp
  ${generated}/formats.cpp
  ${generated}/tables.cpp
  address_features.cpp
  byte_planes.cpp
  call_decoder.cpp
  call_encoder.cpp
  call_json.cpp
  call_walker.cpp
  chain.cpp
  checks.cpp
  chunk_reader.cpp
  cleaning/acceleration_structures.cpp
  cleaning/commands.cpp
  cleaning/descriptors.cpp
  cleaning/pipelines.cpp
  cleaning/resources.cpp
  container.cpp
  descriptor_sizes.cpp
  descriptor_templates.cpp
  device_reader.cpp
  enum_names.cpp
  host_pages.cpp
  read_ahead.cpp
  records.cpp
  schema.cpp
  spirv/module.cpp
  submissions.cpp
  texel_blocks.cpp
  trace_copy.cpp
  trace_reader.cpp
  trace_writer.cpp)
target_include_directories(bda-format SYSTEM PUBLIC ${FLATBUFFERS_INCLUDE_DIR} ${SPIRV_INCLUDE_DIR})
target_link_libraries(bda-format
  PUBLIC bda-common vulkan-headers nlohmann_json::nlohmann_json
  PRIVATE PkgConfig::zstd PkgConfig::xxhash)
add_dependencies(bda-format bda-generated)
target_precompile_headers(bda-format PRIVATE
  checks.hpp trace_reader.hpp <deque> <filesystem> <functional> <map> <set> <unordered_map>)
