# Everything that must exist before clang-tidy can read the sources.
add_custom_target(generated-sources)

# The C++ sources in some folders and below them.
function(bda_sources variable)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS ${ARGN})
  set(${variable} ${found} PARENT_SCOPE)
endfunction()

# Lets optimised targets share the precompiled headers of format/, which take most of a small unit's time.
function(bda_share_headers)
  foreach(target ${ARGN})
    target_precompile_headers(${target} REUSE_FROM bda-format)
    # Programs would get -fPIE, for which the headers were not compiled.
    target_compile_options(${target} PRIVATE -fPIC)
    set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE OFF)
  endforeach()
endfunction()

# For a target that a unity build joins into one unit, where precompiled headers of its own would only cost time.
function(bda_precompile_unless_joined target)
  if(NOT CMAKE_UNITY_BUILD)
    target_precompile_headers(${target} PRIVATE ${ARGN})
  endif()
endfunction()

# Compiles each shader in a folder into generated/shaders/NAME_EXT.h, which defines the array NAME_EXT.
function(bda_shaders target source_folder version)
  set(folder ${PROJECT_BINARY_DIR}/generated/shaders)
  file(MAKE_DIRECTORY ${folder})
  file(GLOB all CONFIGURE_DEPENDS ${source_folder}/*)
  list(FILTER all INCLUDE REGEX "\\.(comp|vert|frag|mesh|rgen|rchit|rmiss)$")
  foreach(source ${all})
    cmake_path(GET source FILENAME file)
    string(MAKE_C_IDENTIFIER ${file} name)
    add_custom_command(
      OUTPUT ${folder}/${name}.h
      COMMAND ${GLSLANG} --quiet --target-env vulkan${version} --vn ${name} --depfile ${folder}/${name}.d
              -o ${folder}/${name}.h ${source}
      DEPENDS ${source}
      DEPFILE ${folder}/${name}.d
      VERBATIM)
    list(APPEND headers ${folder}/${name}.h)
  endforeach()
  add_custom_target(${target}-shaders DEPENDS ${headers})
  add_dependencies(${target} ${target}-shaders)
  add_dependencies(generated-sources ${target}-shaders)
endfunction()
