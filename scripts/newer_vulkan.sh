# shellcheck shell=bash
# Unpacks Vulkan headers and lavapipe under build/vulkan where the system's are older. It uses an apt
# state of its own and the mirror of the system's sources, and changes nothing outside build/.

newer=$PWD/build/vulkan
vulkan_prefix=

is_older() {
    dpkg --compare-versions "$(dpkg-query -W -f '${Version}\n' "$1" | head -n 1)" lt "$2"
}

system_codename() {
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

system_mirror() {
    # shellcheck disable=SC2016 # apt expands it
    apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $(system_codename)" 'Component: main' |
        sed -n 1p
}

# unpack_from SUITE FOLDER PACKAGE...
unpack_from() {
    local suite=$1 folder=$2 mirror state=$newer/apt-$1
    shift 2
    mirror=$(system_mirror)
    [[ -n $mirror ]] || return 1
    rm -rf "$state"
    mkdir -p "$state"/{sources,lists/partial,cache,debs}
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" >"$state/sources/newer.list"
    local apt=(apt-get -qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$state/sources"
        -o "Dir::State::Lists=$state/lists" -o "Dir::Cache=$state/cache" -o "APT::Sandbox::User=$(id -un)")
    "${apt[@]}" update && (cd "$state/debs" && "${apt[@]}" download "${@/%//$suite}") || return 1
    local deb
    for deb in "$state"/debs/*.deb; do dpkg-deb -x "$deb" "$state/tree" || return 1; done
    rm -rf "$folder"
    mv "$state/tree" "$folder"
    rm -rf "$state"
}

# write_manifest LIBRARY VERSION FILE
write_manifest() {
    printf '{"file_format_version": "1.0.0", "ICD": {"library_path": ".%s", "api_version": "%s"}}\n' \
        "${1#"$newer"}" "$2" >"$newer/$3"
}

unpack_lavapipe() {
    unpack_from bookworm-backports "$newer/mesa" mesa-vulkan-drivers || return 1
    local library
    library=$(find "$newer/mesa" -name libvulkan_lvp.so)
    [[ -n $library && $(ldd -r "$library" 2>&1) != *@(not found|undefined symbol)* ]] || return 1
    write_manifest "$library" 1.4.305 lavapipe.json
}

# A second driver for the tests, taken from Chromium's package without installing that.
unpack_swiftshader() {
    [[ ! -f $newer/swiftshader.json ]] && command -v dpkg-query >/dev/null || return 0
    echo "dev: unpacking SwiftShader into build/vulkan" >&2
    if unpack_from "$(system_codename)" "$newer/chromium" chromium-common &&
        mv "$newer"/chromium/usr/lib/chromium/libvk_swiftshader.so "$newer"; then
        write_manifest "$newer/libvk_swiftshader.so" 1.3.0 swiftshader.json
    else
        echo "dev: could not get it; the tests that need it will be skipped" >&2
    fi
    rm -rf "$newer/chromium"
}

unpack_newer_vulkan() {
    command -v dpkg-query >/dev/null || return 0
    local needed
    needed=$(sed -n 's/^set(vulkan_needed \(.*\))$/\1/p' cmake/Dependencies.cmake)
    if is_older libvulkan-dev "$needed" && [[ ! -f $newer/headers/for-$needed ]]; then
        echo "dev: unpacking newer Vulkan headers and volk into build/vulkan" >&2
        if ! unpack_from forky "$newer/headers" libvulkan-dev libvulkan-volk-dev; then
            echo "dev: could not get Vulkan headers $needed from Debian's forky; see docs/building.md" >&2
            exit 1
        fi
        touch "$newer/headers/for-$needed"
    fi
    if is_older mesa-vulkan-drivers 25 && [[ ! -f $newer/lavapipe.json ]]; then
        echo "dev: unpacking lavapipe 25 into build/vulkan" >&2
        unpack_lavapipe || echo "dev: could not get it; using the system's lavapipe, without Vulkan 1.4" >&2
    fi
    if [[ -d $newer/headers ]]; then vulkan_prefix=$newer/headers/usr; fi
}
