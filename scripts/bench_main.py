"""Measures bdacap itself. docs/performance.md has the method and the current figures."""

from __future__ import annotations

import argparse
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bench
from bench_actions import actions, repros
from bench_costs import costs, growth
from bench_real import real


def main() -> None:
    usual: dict[str, Callable[[int], None]] = {name: partial(bench.workload, name) for name in bench.WORKLOADS}
    usual |= {one.__name__: one for one in (bench.checks, bench.ranges, bench.threads, bench.polls, bench.scan)}
    usual |= {one.__name__: one for one in (bench.bindless, growth, costs)}
    rare = (real, actions, repros, bench.goals, bench.scaling, bench.start, bench.alarms, bench.against)
    known = usual | {one.__name__: one for one in rare}
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("names", nargs="*", help=f"{', '.join(known)}; the last eight run only when named")
    options = parser.parse_intermixed_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no benchmark {min(unknown)}")
    build = options.build.resolve()
    os.environ["PATH"] = f"{build}/bin:{build}/tests/bin:{os.environ['PATH']}"
    os.environ["VK_ADD_LAYER_PATH"] = f"{build}/tests/fake-gpu"
    # Debian 12's own lavapipe is too old for some workloads.
    if (newer := build / "vulkan/lavapipe.json").exists():
        os.environ.setdefault("VK_DRIVER_FILES", str(newer))
    print(f"Driver: {os.environ.get('VK_DRIVER_FILES', 'as the loader chooses')}")
    # glibc raises these by itself once a process frees a large block. Until then lavapipe faults its vertex memory
    # in again for each draw, so that whichever tool happens to do that would seem to make bdademo twice as fast.
    os.environ |= {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
    xvfb = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(xvfb, stdout=subprocess.PIPE) as screen, tempfile.TemporaryDirectory() as folder:
        try:
            assert screen.stdout is not None
            os.environ["DISPLAY"] = f":{int(screen.stdout.readline())}"
            os.chdir(folder)
            for name in options.names or usual:
                known[name](options.rounds)
        finally:
            screen.terminate()


if __name__ == "__main__":
    main()
