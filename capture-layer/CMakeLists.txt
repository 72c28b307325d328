# What bdacap shares with the layer.
bda_sources(sources process transport)
add_library(bda-transport STATIC ${sources})
target_link_libraries(bda-transport PUBLIC bda-snapshot)

# The parts that the unit tests run without a device.
bda_sources(sources memory objects pages recording writes)
list(FILTER sources EXCLUDE REGEX "/session\\.cpp$")
add_library(bda-tracking STATIC ${sources})
target_link_libraries(bda-tracking PUBLIC bda-transport)
bda_shaders(bda-tracking memory/shaders 1.0)

set(entry_points ${PROJECT_BINARY_DIR}/generated/entry_points.cpp)
set_source_files_properties(${entry_points} PROPERTIES GENERATED ON)
add_library(bda-entry-points OBJECT ${entry_points})
target_link_libraries(bda-entry-points PUBLIC bda-format)

bda_sources(sources checks dispatch hooks ranges state-tracking)
add_library(VkLayer_BDA_capture MODULE ${sources} call.cpp loader_interface.cpp objects/session.cpp)
add_library(bda-layer-runtime OBJECT runtime.cpp)
target_compile_definitions(bda-layer-runtime PRIVATE BDA_PORTABLE=$<BOOL:${BDA_PORTABLE}>)
target_link_libraries(VkLayer_BDA_capture PRIVATE bda-entry-points bda-layer-runtime bda-tracking bda-transport ${CMAKE_DL_LIBS})
bda_share_headers(bda-transport bda-tracking VkLayer_BDA_capture)
# nodelete: the loader unloads a layer with its last instance, but one trace covers the whole process.
target_link_options(VkLayer_BDA_capture PRIVATE
  LINKER:-z,nodelete LINKER:--as-needed LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
  LINKER:--wrap=__gxx_personality_v0 LINKER:--gc-sections)
if(BDA_PORTABLE)
  target_link_options(VkLayer_BDA_capture PRIVATE -static-libstdc++ -static-libgcc LINKER:-z,defs)
endif()

# One manifest where the loader looks, and one in a folder of its own, which bdacap names to put the layer on top.
foreach(folder vulkan/explicit_layer.d bdacap/layer)
  configure_file(manifest.json.in ${PROJECT_BINARY_DIR}/share/${folder}/VkLayer_BDA_capture.json @ONLY)
endforeach()
