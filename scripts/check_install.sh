# shellcheck shell=bash
# Tries the hardware check and the .deb in a clean Debian 12, and the README's two commands in a clean Debian 13, as a user who is not
# root. It needs root itself, for debootstrap and chroot. Debian 13 gets what is committed.

roots=$(mktemp -d /var/tmp/bdacap-check.XXXXXX)
trap 'rm -rf --one-file-system "$roots"' EXIT

# inside SUITE SCRIPT
inside() {
    in_root "$roots/$1" "$2"
}

# as_user SUITE SCRIPT
as_user() {
    printf '%s\n' "$2" >"$roots/$1/home/user/script"
    inside "$1" "su --login user -c 'sh -e script'"
}

new_system() {
    echo "check-install: making a clean $1"
    make_root "$1" "$roots/$1" sudo,git,ca-certificates
    inside "$1" "useradd --create-home user; echo 'user ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/user"
}

# shellcheck disable=SC2016 # the user's shell expands them
replay_cube='
test "$(id -u)" != 0
xvfb-run -a bdacap --checks -o cube.bda -- vkcube --c 30
bdareplay --verify --screenshots 30 cube.bda
test -s frame-0030.png
bdatrace info cube.bda'

# While the system has no Vulkan loader and no Python. SwiftShader needs no other package.
check_hardware_archive() {
    unpack_swiftshader
    cp "$newer"/{swiftshader.json,libvk_swiftshader.so} "$roots/bookworm/home/user"
    tar -C "$roots/bookworm/home/user" -xf build/bdacap-hardware-check.tar.xz
    as_user bookworm "test ! -e /usr/bin/python3 -a ! -e /usr/lib/x86_64-linux-gnu/libvulkan.so.1
        VK_DRIVER_FILES=\$PWD/swiftshader.json bdacap-hardware-check/check Answer/push Benchmarks.stream"
}

check_package() {
    cp "build/bdacap_"*.deb "$roots/bookworm/tmp"
    # First with nothing but its own dependencies.
    # shellcheck disable=SC2016 # the inner shell expands it
    inside bookworm 'apt-get update -qq; apt-get install -y -qq --no-install-recommends /tmp/bdacap_*.deb >/dev/null
        for tool in bdacap bdareplay bdatrace; do $tool --version; test -s /usr/share/man/man1/$tool.1; done
        apt-get install -y -qq --no-install-recommends mesa-vulkan-drivers vulkan-tools xvfb xauth >/dev/null'
    as_user bookworm "$replay_cube
        VK_INSTANCE_LAYERS=VK_LAYER_BDA_capture xvfb-run -a vkcube --c 3
        bdatrace check vkcube.bda"
}

check_clone() {
    new_system trixie
    git clone --quiet --bare . "$roots/trixie/srv/bdacap.git"
    inside trixie 'chown -R user /srv/bdacap.git'
    as_user trixie "git clone --quiet file:///srv/bdacap.git
        cd bdacap
        ./dev demo
        cmake --install build --prefix ~/.local >/dev/null
        ~/.local/bin/bdatrace check build/demo/demo.bda
        ./dev test
        sudo apt-get install -y -qq xauth >/dev/null
        PATH=\$PWD/build/bin:\$PATH
        $replay_cube"
}

new_system bookworm
check_hardware_archive
check_package
check_clone
echo "check-install: both systems passed"
