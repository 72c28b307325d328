find_package(GTest REQUIRED)
include(GoogleTest)

bda_sources(sources fake-gpu)
add_library(VkLayer_BDA_fake_gpu MODULE ${sources})
target_link_libraries(VkLayer_BDA_fake_gpu PRIVATE bda-entry-points bda-replayer)
target_link_options(VkLayer_BDA_fake_gpu PRIVATE LINKER:-z,nodelete LINKER:--as-needed
                    LINKER:--version-script=${PROJECT_SOURCE_DIR}/capture-layer/exports.map)
set_target_properties(VkLayer_BDA_fake_gpu PROPERTIES UNITY_BUILD ON)
configure_file(fake-gpu/manifest.json.in fake-gpu/fake_gpu.json @ONLY)

# Tests are not optimised, which would double the time of a clean build.
function(bda_test_program name folder)
  bda_sources(sources ${folder})
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE -O0)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/bin)
endfunction()

bda_sources(sources support)
add_library(bda-test-support STATIC ${sources})
target_compile_options(bda-test-support PRIVATE -O0)

bda_test_program(bda-programs programs bda-scaffold PkgConfig::xcb X11)
bda_shaders(bda-programs programs/shaders 1.2)
target_precompile_headers(bda-programs PRIVATE programs/program.hpp)

bda_test_program(bda-roundtrip-tests roundtrip bda-test-support bda-format bda-picture PkgConfig::xcb GTest::gmock_main)
target_precompile_headers(bda-roundtrip-tests PRIVATE roundtrip/round_trip.hpp)
add_dependencies(bda-roundtrip-tests bdacap bdareplay bdatrace bdademo bda-programs VkLayer_BDA_fake_gpu)
gtest_discover_tests(bda-roundtrip-tests NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST)
