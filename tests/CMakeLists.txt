find_package(GTest REQUIRED)
include(GoogleTest)
add_compile_definitions(BDA_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data" BDA_COMPILER="${CMAKE_CXX_COMPILER}"
                        BDA_VULKAN_INCLUDE="${vulkan_include}")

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
target_link_libraries(bda-test-support PRIVATE bda-seccomp)
target_compile_options(bda-test-support PRIVATE -O0)

# Only the fuzz preset can link it. The others know it for the sake of clang-tidy.
file(GLOB fuzz_targets CONFIGURE_DEPENDS fuzz/*target*.cpp)
add_executable(bda-fuzzer EXCLUDE_FROM_ALL fuzz/fuzzer.cpp ${fuzz_targets})
target_link_libraries(bda-fuzzer PRIVATE bda-playback -fsanitize=fuzzer)

bda_test_program(bda-unit-tests unit bda-debugging bda-test-support bda-tracking GTest::gmock_main)
target_sources(bda-unit-tests PRIVATE ${fuzz_targets})
bda_precompile_unless_joined(bda-unit-tests <gmock/gmock.h> ../replayer/analysis/index/trace_index.hpp)
gtest_discover_tests(bda-unit-tests TEST_PREFIX unit. NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST)

add_test(NAME lint.Circles COMMAND ${Python3_EXECUTABLE} -B ${CMAKE_CURRENT_SOURCE_DIR}/scripts/circles_test.py)
add_test(NAME bench.Ratios COMMAND ${Python3_EXECUTABLE} -B ${CMAKE_CURRENT_SOURCE_DIR}/scripts/bench_test.py)

# The hardware check is packed from Debian's packages, with the system's own Python.
if(EXISTS /etc/debian_version)
  add_test(NAME hardware.Check COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/scripts/hardware_test.py
           ${PROJECT_BINARY_DIR})
  set_tests_properties(hardware.Check PROPERTIES COST 90)
endif()

# ./dev test builds the unit tests once more with the sanitize preset, below this build.
set(sanitized ${PROJECT_BINARY_DIR}/sanitize/tests/bin/bda-unit-tests)
add_test(NAME unit.UnderSanitizers COMMAND sh -c [[test -x "$0" -o -n "$CI" || exit 77; exec "$0"]] ${sanitized})
set_tests_properties(unit.UnderSanitizers PROPERTIES SKIP_RETURN_CODE 77 COST 100)

bda_sources(sources fake-gpu)
add_library(VkLayer_BDA_fake_gpu MODULE ${sources})
target_link_libraries(VkLayer_BDA_fake_gpu PRIVATE bda-entry-points bda-analysis)
target_link_options(VkLayer_BDA_fake_gpu PRIVATE LINKER:-z,nodelete LINKER:--as-needed
                    LINKER:--version-script=${PROJECT_SOURCE_DIR}/capture-layer/exports.map)
target_compile_options(VkLayer_BDA_fake_gpu PRIVATE -O0)
bda_precompile_unless_joined(VkLayer_BDA_fake_gpu fake-gpu/fake_gpu.hpp)
configure_file(fake-gpu/manifest.json.in fake-gpu/fake_gpu.json @ONLY)

add_library(VkLayer_BDA_overlay MODULE overlay/overlay.cpp)
target_link_libraries(VkLayer_BDA_overlay PRIVATE bda-snapshot)
target_compile_options(VkLayer_BDA_overlay PRIVATE -O0)
configure_file(overlay/manifest.json.in overlay/vulkan/implicit_layer.d/overlay.json @ONLY)

bda_test_program(bda-programs programs bda-scaffold PkgConfig::xcb X11)
bda_shaders(bda-programs programs/shaders 1.2)
bda_precompile_unless_joined(bda-programs programs/program.hpp)

bda_test_program(bda-roundtrip-tests roundtrip bda-test-support bda-snapshot bda-picture PkgConfig::xcb GTest::gmock_main)
bda_precompile_unless_joined(bda-roundtrip-tests roundtrip/round_trip.hpp)
add_dependencies(bda-roundtrip-tests bdacap bdareplay bdatrace bdademo bda-programs VkLayer_BDA_fake_gpu
                 VkLayer_BDA_overlay bda-repro-helper)
gtest_discover_tests(bda-roundtrip-tests NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST)

# For ./dev drivers.
bda_test_program(bda-driver-tests drivers bda-test-support bda-snapshot GTest::gmock_main)
target_sources(bda-driver-tests PRIVATE roundtrip/round_trip.cpp)
add_dependencies(bda-driver-tests bda-repro-helper)
add_executable(bda-wine-tests wine/wine_test.cpp roundtrip/round_trip.cpp roundtrip/screen.cpp)
target_link_libraries(bda-wine-tests PRIVATE bda-test-support bda-snapshot PkgConfig::xcb GTest::gmock_main)
target_compile_options(bda-wine-tests PRIVATE -O0)
set_target_properties(bda-driver-tests bda-wine-tests PROPERTIES EXCLUDE_FROM_ALL ON
                      RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/bin)

# The benchmark's programs are optimised.
add_executable(bda-workloads bench/growth.cpp bench/workloads.cpp programs/bindless.cpp programs/program.cpp)
target_link_libraries(bda-workloads PRIVATE bda-scaffold)
add_dependencies(bda-workloads bda-programs-shaders)
add_executable(bda-scan-bench bench/scan.cpp)
target_link_libraries(bda-scan-bench PRIVATE bda-analysis)
bda_share_headers(bda-workloads bda-scan-bench)
set_target_properties(bda-workloads bda-scan-bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/bin)
