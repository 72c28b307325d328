"""Finds what the cases need on the machine: its libraries, its GPU, and a user to run as."""

from __future__ import annotations

import json
import os
import platform
import shutil
import subprocess
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

NOBODY = 65534
GPU_KINDS = ["discrete", "integrated", "virtual", "other"]  # the best first


class CannotCheck(Exception):
    """No case can run. The text says why, for the user."""


@dataclass(frozen=True)
class Host:
    bundle: Path
    work: Path
    environment: dict[str, str]
    # Those of the user nobody, if the cases run as that.
    groups: list[int] | None = None
    gpu: dict[str, Any] = field(default_factory=dict)

    def folder(self, name: str) -> Path:
        """A new folder that the cases can write."""
        path = self.work / name
        path.mkdir(parents=True)
        if self.groups is not None:
            os.chown(path, NOBODY, NOBODY)
        return path

    def start(self, command: list[str], folder: Path, log: IO[bytes]) -> subprocess.Popen[bytes]:
        """The process leads a session, by which all that it starts can be found."""
        user = None if self.groups is None else NOBODY
        variables = self.environment | {"TMPDIR": str(folder)}
        return subprocess.Popen(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
            user=user, group=user, extra_groups=self.groups, start_new_session=True,
        )

    def describe(self) -> dict[str, Any]:
        return {
            "kernel": platform.release(),
            "libc": os.confstr("CS_GNU_LIBC_VERSION"),
            "cores": len(os.sched_getaffinity(0)),
            "root": os.geteuid() == 0 and self.groups is None,
            "brought_libraries": sorted(path.name for path in (self.work / "libraries").iterdir()),
        }


def lend_missing_libraries(bundle: Path, folder: Path) -> None:
    """Only those that the system lacks: its driver may need newer ones than the bundle has."""
    folder.mkdir()
    for spare in (bundle / "spare").iterdir():
        listing = {"LD_PRELOAD": spare.name, "LD_TRACE_LOADED_OBJECTS": "1"}
        loaded = subprocess.run(["/bin/sh"], env=os.environ | listing, stdin=subprocess.DEVNULL, capture_output=True)
        if f"{spare.name} => /".encode() not in loaded.stdout:
            shutil.copy(spare, folder)


def list_devices(host: Host, name: str) -> tuple[list[dict[str, Any]], str]:
    """The devices that the host's user can open, and what was printed besides."""
    folder = host.folder(name)
    with open(folder / "log", "wb") as log:
        process = host.start([str(host.bundle / "tests/bin/bda-programs"), "devices"], folder, log)
    try:
        process.wait(30)
    except subprocess.TimeoutExpired:
        process.kill()
        return [], "the driver hangs"
    lines = (folder / "log").read_text(errors="replace").splitlines()
    remarks = "\n".join(line for line in lines if not line.startswith("{"))
    return [json.loads(line) for line in lines if line.startswith("{")], remarks


def choose_gpu(devices: list[dict[str, Any]], wanted: str | None, remarks: str) -> dict[str, Any]:
    drivers = os.environ.get("VK_DRIVER_FILES") or os.environ.get("VK_ICD_FILENAMES") or ""
    # A CPU driver is installed almost everywhere, and must not pass for the GPU whose own driver is missing.
    kinds = GPU_KINDS + (["cpu"] if wanted or os.path.isfile(drivers) else [])
    fitting = [one for one in devices if one["kind"] in kinds and (wanted or "").lower() in one["name"].lower()]
    if fitting:
        return min(fitting, key=lambda one: kinds.index(one["kind"]))
    names = ", ".join(one["name"] for one in devices)
    problem = f'no GPU has "{wanted}" in its name' if wanted else "no GPU was found"
    found = f"Vulkan has only {names}, which --gpu can name" if devices else "Vulkan has no device"
    advice = "If the GPU's driver is in an unusual place, set VK_DRIVER_FILES to its manifest."
    raise CannotCheck(f"{problem}: {found}.\n{advice}\n{remarks}".strip())


def as_ordinary_user(host: Host) -> Host:
    """Root hides faults. The host stays root's if the user nobody cannot open the GPU."""
    nodes = [*Path("/dev").glob("dri/renderD*"), *Path("/dev").glob("nvidia*")]
    # The bundle may lie where only root can read, as under /root.
    copy = shutil.copytree(host.bundle, host.work / "bundle")
    for path in [copy, *copy.rglob("*")]:
        path.chmod(path.stat().st_mode | 0o055)
    other = replace(host, bundle=copy, groups=sorted({node.stat().st_gid for node in nodes} - {0}))
    try:
        return other if host.gpu in list_devices(other, "devices-of-nobody")[0] else host
    except OSError:  # a container has no such user, or nothing may run from the temporary folder
        return host


def prepare_host(bundle: Path, work: Path, gpu: str | None, traces: Path | None) -> Host:
    os.umask(0o022)
    work.chmod(0o755)
    lend_missing_libraries(bundle, work / "libraries")
    libraries = ":".join(filter(None, [os.environ.get("LD_LIBRARY_PATH"), str(work / "libraries")]))
    # With CI set, a test fails where it would be skipped.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GTEST_") and name != "CI"}
    host = Host(bundle, work, inherited | {"LD_LIBRARY_PATH": libraries})
    devices, remarks = list_devices(host, "devices")
    host = replace(host, gpu=choose_gpu(devices, gpu, remarks))
    if os.geteuid() == 0:
        host = as_ordinary_user(host)
    brought = shutil.copytree(traces or bundle / "traces", work / "brought")
    for path in [brought, *brought.rglob("*")]:
        path.chmod(path.stat().st_mode | 0o055)
    cache = str(host.folder("cache"))
    # docs/testing.md says what the tests make of these.
    variables = {
        "BDA_GPU": host.gpu["name"],
        "BDA_GPU_HAS_CAPTURE_REPLAY": str(int(host.gpu["capture_replay"])),
        "BDA_BROUGHT_TRACES": str(brought),
        "BDA_KEPT_TRACES": str(host.folder("traces")),
        "BDA_KEEP_FOLDERS": "1",
        "MESA_SHADER_CACHE_DIR": cache,
        "XDG_CACHE_HOME": cache,
        "XDG_STATE_HOME": cache,
        "XDG_RUNTIME_DIR": cache,
        "PATH": f"{host.bundle}/bin:{host.bundle}/tests/bin:{os.environ.get('PATH', os.defpath)}",
    }
    if host.groups is not None:
        variables["HOME"] = cache
    headless = {name: value for name, value in host.environment.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    return replace(host, environment=headless | variables)
