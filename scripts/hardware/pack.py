"""Makes the folder of the hardware check from a build on Debian: python3 -m hardware.pack BUILD FOLDER."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parents[1]
TEST_PROGRAMS = ["bin/bdademo", "tests/bin/bda-roundtrip-tests", "tests/bin/bda-programs", "tests/bin/bda-workloads"]
# No program is linked to these. NVIDIA's driver needs the last two, which a container seldom has.
OPENED_LIBRARIES = ["libvulkan.so.1", "libEGL.so.1", "libXext.so.6"]
GLIBC = re.compile(r"lib(c|m|dl|rt|pthread)\.so")


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def libraries_of(programs: list[Path]) -> set[Path]:
    found = re.findall(r"(\S+) => (/\S+)", output_of("ldd", *programs))
    return {Path(path) for name, path in found if not GLIBC.match(name)}


def copy_with_terms(files: set[Path], target: Path, folder: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for path in files:
        shutil.copy(path, target)
        package = output_of("dpkg-query", "--search", f"*/{path.resolve().parent.name}/{path.resolve().name}")
        package = package.split(":")[0]
        shutil.copy(f"/usr/share/doc/{package}/copyright", folder / "share/doc/bdacap/libraries" / package)


def add_python(folder: Path) -> None:
    """This very interpreter, since the machine may have none."""
    python = Path(sys.executable).resolve()
    copy_with_terms({python}, folder / "python/bin", folder)
    (folder / "python/bin" / python.name).rename(folder / "python/bin/python3")
    copy_with_terms(libraries_of([python]), folder / "python/lib", folder)
    modules = folder / "python/lib" / python.name
    unneeded = shutil.ignore_patterns("__pycache__", "config-*", "site*", "test", "pydoc_data", "lib2to3", "distutils")
    shutil.copytree(sysconfig.get_path("stdlib"), modules, ignore=unneeded)
    shutil.copytree(SCRIPTS / "hardware", modules / "hardware", ignore=unneeded)
    shutil.copy(SCRIPTS / "bench.py", modules)


def add_traces(build: Path, folder: Path) -> None:
    """The test that keeps traces on a GPU keeps these, on lavapipe."""
    variables = {name: value for name, value in os.environ.items() if name != "BDA_GPU"}
    tests = [str(build / "tests/bin/bda-roundtrip-tests"), "--gtest_filter=*TravelOnAnyGpu.KeepsATrace*"]
    result = subprocess.run(tests, env=variables | {"BDA_KEPT_TRACES": str(folder / "traces")}, capture_output=True)
    if result.returncode != 0:
        sys.exit(result.stdout.decode(errors="replace"))


def needed_glibc(folder: Path) -> str:
    files = [path for path in folder.rglob("*") if path.is_file() and (".so" in path.name or path.parent.name == "bin")]
    minors = re.findall(r"\(GLIBC_2\.(\d+)", output_of("objdump", "--dynamic-syms", *files))
    return f"2.{max(map(int, minors))}"


def pack(build: Path, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    output_of("cmake", "--install", build, "--prefix", folder, "--strip")
    (folder / "tests/bin").mkdir(parents=True)
    for program in TEST_PROGRAMS:
        output_of("strip", "-o", folder / program, build / program)
    opened = [Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"), name) for name in OPENED_LIBRARIES]
    programs = [*folder.glob("bin/*"), *folder.glob("tests/bin/*")]
    copy_with_terms(libraries_of(programs + opened) | set(opened), folder / "spare", folder)
    add_python(folder)
    add_traces(build, folder)
    shutil.copy(SCRIPTS / "hardware/check", folder)
    # A tree that is no checkout has no commit to name.
    commit = subprocess.run(["git", "-C", SCRIPTS, "describe", "--always", "--dirty"], capture_output=True, text=True)
    (folder / "version").write_text(f"{output_of(folder / 'bin/bdacap', '--version').strip()} {commit.stdout}")
    print(f"hardware: the check needs glibc {needed_glibc(folder)} or later")


if __name__ == "__main__":
    pack(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve())
