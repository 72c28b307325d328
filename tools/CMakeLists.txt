add_library(bda-command-line STATIC command_line.cpp)
target_link_libraries(bda-command-line PUBLIC bda-common PRIVATE CLI11::CLI11)
target_compile_options(bda-command-line PRIVATE -O1)

function(bda_tool name)
  bda_sources(sources ${name})
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE bda-command-line ${ARGN})
endfunction()

bda_tool(bdacap bda-transport)
add_dependencies(bdacap VkLayer_BDA_capture)
bda_tool(bdareplay bda-replayer)
bda_tool(bdatrace bda-replayer)
target_precompile_headers(bdatrace PRIVATE ../format/call_json.hpp ../replayer/survey/survey.hpp)

bda_sources(sources scaffold)
add_library(bda-scaffold STATIC ${sources})
target_link_libraries(bda-scaffold PUBLIC bda-format volk)

bda_tool(bdademo bda-scaffold bda-picture)
bda_shaders(bdademo bdademo 1.2)
