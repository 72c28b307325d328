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

set(generated ${PROJECT_BINARY_DIR}/generated/wayland)
file(MAKE_DIRECTORY ${generated})
add_library(bda-wayland STATIC)
foreach(protocol ${wayland_core_folder}/wayland.xml ${wayland_protocols_folder}/stable/xdg-shell/xdg-shell.xml)
  cmake_path(GET protocol STEM name)
  add_custom_command(
    OUTPUT ${generated}/${name}.h ${generated}/${name}.c
    COMMAND ${wayland_scanner} --include-core-only client-header ${protocol} ${generated}/${name}.h
    COMMAND ${wayland_scanner} private-code ${protocol} ${generated}/${name}.c
    DEPENDS ${protocol}
    VERBATIM)
  target_sources(bda-wayland PRIVATE ${generated}/${name}.c)
endforeach()
target_include_directories(bda-wayland SYSTEM PUBLIC ${wayland_INCLUDE_DIRS})
add_dependencies(generated-sources bda-wayland)

bda_library(bda-playback playback "addresses|observers|verify")
target_link_libraries(bda-playback PUBLIC bda-analysis PRIVATE bda-picture volk PkgConfig::xcb bda-wayland)
bda_shaders(bda-playback playback/driver_data 1.1)

bda_library(bda-debugging debugging "diff|inspect|shaders")
target_link_libraries(bda-debugging PUBLIC bda-playback PRIVATE bda-picture bda-spirv-libraries)
