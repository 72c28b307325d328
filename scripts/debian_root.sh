# shellcheck shell=bash
# Clean Debian systems in folders, and running commands in them. Both need root.

# make_root SUITE FOLDER PACKAGES: the packages have commas between them.
make_root() {
    debootstrap --variant=minbase --include="$3" "$1" "$2" "$(system_mirror)" >/dev/null
    apt-config dump 'Acquire::http::Proxy' 'Acquire::https::Proxy' >"$2/etc/apt/apt.conf.d/proxy"
}

# in_root FOLDER SCRIPT [SHARED]: the folder SHARED is /src there, and at its own path.
# The mounts and processes end with the script.
# Its shell stays the first process, which few other programs are fit to be.
# The folder is moved over the root, since the kernel gives a process in a plain chroot no user namespace.
in_root() {
    # shellcheck disable=SC2016 # the inner shell expands them
    unshare --mount --pid --fork --kill-child --mount-proc="$1/proc" sh -ec '
        mount --rbind "$0" "$0"
        mount --rbind /dev "$0/dev"
        mount --rbind /sys "$0/sys"
        if [ -n "$2" ]; then for at in "$0/src" "$0$2"; do mkdir -p "$at"; mount --bind "$2" "$at"; done; fi
        cd "$0"
        mount --move . /
        exec chroot . env -i PATH=/usr/sbin:/usr/bin HOME=/root DEBIAN_FRONTEND=noninteractive bash -ec "$1"' \
        "$1" "$2"$'\nexit' "${3:-}"
}
