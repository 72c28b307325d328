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

bda_sources(sources scaffold)
add_library(bda-scaffold STATIC ${sources})
target_link_libraries(bda-scaffold PUBLIC bda-snapshot volk)
bda_share_headers(bda-scaffold)

bda_tool(bdademo bda-scaffold bda-picture)
bda_shaders(bdademo bdademo 1.2)
