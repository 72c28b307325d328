# The C++ sources in a folder and below it.
function(bda_sources variable folder)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS ${folder}/*.cpp)
  set(${variable} ${found} PARENT_SCOPE)
endfunction()

# Compiles each GLSL file into generated/shaders/NAME_EXT.h, which defines the array NAME_EXT.
function(bda_shaders target)
  set(folder ${PROJECT_BINARY_DIR}/generated/shaders)
  file(MAKE_DIRECTORY ${folder})
  foreach(source ${ARGN})
    cmake_path(GET source FILENAME file)
    string(MAKE_C_IDENTIFIER ${file} name)
    add_custom_command(
      OUTPUT ${folder}/${name}.h
      COMMAND ${GLSLANG} --quiet --target-env vulkan1.2 --vn ${name} --depfile ${folder}/${name}.d
              -o ${folder}/${name}.h ${CMAKE_CURRENT_SOURCE_DIR}/${source}
      DEPENDS ${source}
      DEPFILE ${folder}/${name}.d
      VERBATIM)
    target_sources(${target} PRIVATE ${folder}/${name}.h)
  endforeach()
endfunction()
