# shellcheck shell=bash
# The Debian packages that ./dev needs, and how it installs them.

build_packages=(
    g++ cmake ninja-build pkgconf python3 glslang-tools flatbuffers-compiler
    libvulkan-dev libvulkan-volk-dev libzstd-dev libflatbuffers-dev libcli11-dev libgtest-dev libgmock-dev
    libxxhash-dev libfmt-dev libpng-dev nlohmann-json3-dev libxcb1-dev libx11-dev spirv-headers lowdown
    libseccomp-dev mesa-vulkan-drivers libwayland-dev wayland-protocols libspirv-cross-c-shared-dev
    glslang-dev # which brings the library of SPIRV-Tools, whose package has another name in each release
)
test_packages=(
    vulkan-validationlayers vulkan-tools vkd3d-demos mesa-utils libgl1-mesa-dri ffmpeg xvfb weston spirv-tools
    bubblewrap xdotool chromium
)
hardware_packages=(git xz-utils libegl1 libxext6 vulkan-validationlayers)
bench_packages=(gfxreconstruct vulkan-tools xvfb)
real_program_packages=(mesa-drm-shim mesa-utils xvfb godot ffmpeg llama.cpp-tools libggml0-backend-vulkan)
clang_packages=(clang-22 libclang-rt-22-dev)
deb_packages=(dpkg-dev file)
# Older versions of clang-tidy check the system headers too, which takes three times as long.
lint_packages=(clang-format-22 clang-tidy-22 flake8 mypy shellcheck mingw-w64-common)

install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "dev: this is not Debian, so nothing is installed; docs/building.md lists what is needed" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "dev: installing ${missing[*]}" >&2
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            echo "dev: that needs root, and there is no sudo; as root, run: apt-get install ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo)
    fi
    # One unreachable third-party source fails the update, and need not stop the install.
    "${as_root[@]}" apt-get update -qq || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}
