# Use few unity units, since each instantiates the same templates. One would not do: handler names clash.
function(bda_library name folder)
  bda_sources(sources ${folder})
  add_library(${name} STATIC ${sources})
  set_target_properties(${name} PROPERTIES UNITY_BUILD_MODE GROUP)
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP rest)
  list(FILTER sources INCLUDE REGEX "/${folder}/(${ARGN})/")
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP apart)
  bda_share_headers(${name})
endfunction()

# Needs no GPU.
bda_library(bda-analysis analysis "pointers|spirv")
target_link_libraries(bda-analysis PUBLIC bda-snapshot)

bda_library(bda-playback playback "addresses|observers|verify")
target_link_libraries(bda-playback PUBLIC bda-analysis PRIVATE bda-picture volk PkgConfig::xcb)
bda_shaders(bda-playback playback/driver_data 1.1)
