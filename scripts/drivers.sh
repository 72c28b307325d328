# shellcheck shell=bash
# Builds the project in a Debian testing system, with its compiler and headers, and runs the tests on its lavapipe
# and on Mesa's drivers for real GPUs. The system is kept for the next run.

root=${BDA_DRIVERS_ROOT:-/var/tmp/bdacap-testing}
packages="${build_packages[*]} ${test_packages[*]} mesa-drm-shim godot xauth"

if [[ ! -f $root/etc/apt/apt.conf.d/proxy ]]; then
    echo "drivers: making Debian testing in $root"
    make_root testing "$root" ca-certificates
fi
unpack_swiftshader
mkdir -p "$root/build/vulkan"
cp "$newer/swiftshader.json" "$newer/libvk_swiftshader.so" "$root/build/vulkan"

# A mirror's list for testing may have expired, and the one that debootstrap has left will then do.
in_root "$root" "
    apt-get update -qq 2>/dev/null || true
    apt-get install -y -qq --no-install-recommends $packages >/dev/null
    cd /src
    cmake --preset release -B /build --log-level=WARNING -DBDA_WERROR=ON >/dev/null
    cmake --build /build --parallel $(nproc) --target all bda-driver-tests
    ctest --test-dir /build --parallel $(nproc) --output-on-failure --no-tests=error
    /build/tests/bin/bda-driver-tests --gtest_brief=1" "$PWD"
echo "drivers: all passed"
