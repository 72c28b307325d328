# shellcheck shell=bash
# Clean Debian systems in folders, and running commands in them. Both need root.

testing_root=${BDA_DRIVERS_ROOT:-/var/tmp/bdacap-testing}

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

# keep_system SUITE FOLDER PACKAGE...
keep_system() {
    if [[ ! -f $2/etc/apt/apt.conf.d/proxy ]]; then
        echo "dev: making Debian $1 in $2"
        make_root "$1" "$2" ca-certificates
    fi
    # A mirror's list for testing may have expired, and the one that debootstrap has left will then do.
    in_root "$2" "
        apt-get update -qq 2>/dev/null || true
        apt-get install -y -qq --no-install-recommends ${*:3} >/dev/null"
}
