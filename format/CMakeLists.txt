set(generated ${PROJECT_BINARY_DIR}/generated)
set(hidden_table ${PROJECT_SOURCE_DIR}/docs/hidden-extensions.md)
set(spirv_grammar ${SPIRV_INCLUDE_DIR}/spirv/unified1/spirv.core.grammar.json)
file(GLOB generator CONFIGURE_DEPENDS schema/codegen/*.py)

add_custom_command(
  OUTPUT ${generated}/api.hpp ${generated}/cleaners.hpp ${generated}/tables.cpp ${generated}/enums.cpp
         ${generated}/formats.cpp ${generated}/providers.cpp ${generated}/entry_points.cpp ${generated}/coverage.md
         ${generated}/straight.hpp
  COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/schema/codegen/generate.py ${vulkan_registry}
          ${spirv_grammar} ${hidden_table} ${generated}
  DEPENDS ${generator} ${vulkan_registry} ${spirv_grammar} ${hidden_table}
  VERBATIM)
add_custom_command(
  OUTPUT ${generated}/trace_generated.h
  COMMAND ${FLATC} --cpp --scoped-enums -o ${generated} ${CMAKE_CURRENT_SOURCE_DIR}/container/trace.fbs
  DEPENDS container/trace.fbs
  VERBATIM)

add_custom_target(bda-generated DEPENDS ${generated}/api.hpp ${generated}/trace_generated.h)
add_dependencies(generated-sources bda-generated)

bda_sources(sources calls container schema vulkan)
add_library(bda-format STATIC ${generated}/enums.cpp ${generated}/formats.cpp ${generated}/providers.cpp
            ${generated}/tables.cpp ${sources})
# Apart, so that the layer does not carry these tables.
set_source_files_properties(${generated}/providers.cpp schema/providers.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(bda-format SYSTEM PUBLIC ${FLATBUFFERS_INCLUDE_DIR} ${SPIRV_INCLUDE_DIR})
target_link_libraries(bda-format
  PUBLIC bda-common vulkan-headers nlohmann_json::nlohmann_json
  PRIVATE bda-zstd bda-xxhash)
add_dependencies(bda-format bda-generated)
bda_shaders(bda-format vulkan/shaders 1.0)
target_precompile_headers(bda-format PRIVATE
  vulkan/checks.hpp container/trace_reader.hpp <deque> <filesystem> <functional> <map> <set> <unordered_map>)

bda_sources(sources contents snapshot)
add_library(bda-snapshot STATIC ${sources})
target_link_libraries(bda-snapshot PUBLIC bda-format)
bda_share_headers(bda-snapshot)
