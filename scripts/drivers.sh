# shellcheck shell=bash
# Builds the project in a Debian testing system, with its compiler and headers, and runs the tests on its lavapipe
# and on Mesa's drivers for real GPUs. What was built outside must run there too, and under Debian 13's Wine. Both
# systems are kept for the next run.

root=$testing_root
wine_root=${BDA_WINE_ROOT:-/var/tmp/bdacap-wine}

test_in_testing() {
    unpack_swiftshader
    mkdir -p "$root/build/vulkan"
    cp "$newer/swiftshader.json" "$newer/libvk_swiftshader.so" "$root/build/vulkan"
    in_root "$root" "
        cd /src
        cmake --preset release -B /build --log-level=WARNING -DBDA_WERROR=ON >/dev/null
        cmake --build /build --parallel $(nproc) --target all bda-driver-tests
        ctest --test-dir /build --parallel $(nproc) --output-on-failure --no-tests=error
        /build/tests/bin/bda-driver-tests --gtest_brief=1" "$PWD"
}

# The tarball runs here and in Debian testing, and records from here a program that has that system's /usr.
test_tarball() {
    local place
    place=$(mktemp -d "$root/tmp/a place.XXXXXX")
    tar -xf build/bdacap-*.tar.gz -C "$place" --strip-components=1
    # shellcheck disable=SC2016 # the inner shell expands it
    local round_trip='
        export VK_DRIVER_FILES=$(ls /usr/share/vulkan/icd.d/lvp_icd*.json | grep -v i686)
        xvfb-run -a bin/bdacap --checks -o cube.bda -- vkcube --c 5
        bin/bdareplay --verify --screenshots 5 cube.bda
        bin/bdatrace check cube.bda'
    (cd "$place" && bash -ec "$round_trip")
    in_root "$root" "cd '${place#"$root"}'; $round_trip"
    (
        cd "$place"
        bin/bdacap --checks -o contained.bda -- bwrap --unshare-net --unshare-pid --tmpfs /tmp --proc /proc --dev /dev \
            --ro-bind "$root/usr" /usr --symlink usr/lib /lib --symlink usr/lib64 /lib64 --bind "$place" "$place" \
            --ro-bind "$root/build/tests/bin/bda-programs" /program /program compute
        bin/bdareplay --verify contained.bda
    )
    rm -rf "$place"
}

# All of it, on that system's lavapipe and with its libraries.
test_hardware_check() {
    in_root "$root" "
        cd \$(mktemp -d)
        tar -xf /src/build/bdacap-hardware-check.tar.xz
        bdacap-hardware-check/check --gpu llvmpipe" "$PWD"
}

keep_system testing "$root" "${build_packages[@]}" "${test_packages[@]}" mesa-drm-shim godot gtk-4-examples xauth
keep_system trixie "$wine_root" wine wine64 dxvk-wine64 g++-mingw-w64-x86-64-win32 mesa-vulkan-drivers xvfb
test_in_testing
test_tarball
test_hardware_check
build bda-wine-tests
in_root "$wine_root" "'$PWD/build/tests/bin/bda-wine-tests' --gtest_brief=1" "$PWD"
echo "drivers: all passed"
