# Everything that must exist before clang-tidy can read the sources.
add_custom_target(generated-sources)

# The C++ sources in a folder and below it.
function(bda_sources variable folder)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS ${folder}/*.cpp)
  set(${variable} ${found} PARENT_SCOPE)
  # A unity build joins only the files of one folder: different folders name their handlers alike.
  foreach(file ${found})
    cmake_path(GET file PARENT_PATH parent)
    cmake_path(GET parent FILENAME group)
    set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${group})
  endforeach()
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
