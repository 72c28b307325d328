cmake_minimum_required(VERSION 3.25)
project(bdacap VERSION 0.1.0 LANGUAGES C CXX)

option(BDA_TESTS "Build the tests" ON)
option(BDA_PORTABLE "Link libraries statically, so that the layer needs only the C library" ON)
option(BDA_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

# The build folder is laid out like an installed prefix, so the tools find the layer the same way in both.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

# Vulkan structs are read through byte offsets and VkBaseInStructure, which strict aliasing forbids.
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -fno-strict-aliasing
                    $<$<BOOL:${BDA_WERROR}>:-Werror> -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
if(NOT CMAKE_UNITY_BUILD)
  add_compile_options(-Wshadow)
endif()
# Clang warns where libstdc++ 12 calls its own deprecated functions, from std::stable_sort.
add_compile_options($<$<CXX_COMPILER_ID:Clang>:-Wno-deprecated-declarations>)
add_compile_definitions(BDA_VERSION="${PROJECT_VERSION}")
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR})

include(cmake/Dependencies.cmake)
include(cmake/Helpers.cmake)

add_subdirectory(common/base)
add_subdirectory(format)
add_subdirectory(common)
add_subdirectory(capture-layer)
add_subdirectory(replayer)
add_subdirectory(tools)
include(cmake/Packaging.cmake)
if(BDA_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
