set(generated ${PROJECT_BINARY_DIR}/generated)
set(extension_list ${CMAKE_CURRENT_SOURCE_DIR}/schema/extensions.txt)
set(spirv_grammar ${SPIRV_INCLUDE_DIR}/spirv/unified1/spirv.core.grammar.json)
file(GLOB generator CONFIGURE_DEPENDS schema/codegen/*.py)

add_custom_command(
  OUTPUT ${generated}/api.hpp ${generated}/sanitisers.hpp ${generated}/tables.cpp ${generated}/enums.cpp
         ${generated}/formats.cpp ${generated}/providers.cpp ${generated}/entry_points.cpp ${generated}/coverage.md
         ${generated}/fast_path.hpp
  COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/schema/codegen/generate.py ${vulkan_registry}
          ${spirv_grammar} ${extension_list} ${generated}
  DEPENDS ${generator} ${vulkan_registry} ${spirv_grammar} ${extension_list}
  VERBATIM)
add_custom_command(
  OUTPUT ${generated}/trace_generated.h
  COMMAND ${FLATC} --cpp --scoped-enums -o ${generated} ${CMAKE_CURRENT_SOURCE_DIR}/container/trace.fbs
  DEPENDS container/trace.fbs
  VERBATIM)

add_custom_target(bda-generated DEPENDS ${generated}/api.hpp ${generated}/trace_generated.h)
add_dependencies(generated-sources bda-generated)

bda_sources(sources calls container schema)
add_library(bda-format STATIC ${generated}/enums.cpp ${generated}/formats.cpp ${generated}/providers.cpp
            ${generated}/tables.cpp ${sources})
# Kept out of the unity build, so that the capture layer does not link these tables.
set_source_files_properties(${generated}/providers.cpp schema/providers.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(bda-format SYSTEM PUBLIC ${FLATBUFFERS_INCLUDE_DIR} ${SPIRV_INCLUDE_DIR})
target_link_libraries(bda-format
  PUBLIC bda-base vulkan-headers nlohmann_json::nlohmann_json
  PRIVATE bda-zstd bda-xxhash)
add_dependencies(bda-format bda-generated)
target_precompile_headers(bda-format PRIVATE
  container/trace_reader.hpp <deque> <filesystem> <functional> <map> <set> <unordered_map>)
