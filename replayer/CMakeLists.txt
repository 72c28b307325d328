bda_sources(sources ${CMAKE_CURRENT_SOURCE_DIR})
add_library(bda-replayer STATIC ${sources})
set_target_properties(bda-replayer PROPERTIES UNITY_BUILD_MODE GROUP)

# A unity build has few units, as each pays for the same templates. Not one: the passes name their handlers alike.
function(bda_unit name)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB_RECURSE sources ${ARGN})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${name})
endfunction()
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP playing)
bda_unit(evidence analysis/evidence analysis/spirv)
bda_unit(planning playback/addresses analysis/survey playback/observers/verify)
bda_unit(timing analysis/reports playback/observers/timing)

target_link_libraries(bda-replayer PUBLIC bda-format bda-picture PRIVATE volk PkgConfig::xcb)
bda_share_headers(bda-replayer)
bda_shaders(bda-replayer playback/driver_data 1.1)
