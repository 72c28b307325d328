"""Times each workload alone, under bdacap and under GFXReconstruct, in turn, and prints ratios of the medians."""

from __future__ import annotations

import argparse
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

WORKLOADS = {
    "calls": ["bda-workloads", "calls"],
    "scatter": ["bda-workloads", "scatter"],
    "stream": ["bda-workloads", "stream"],
    "pointers": ["bda-workloads", "pointers"],
    "chase": ["bda-workloads", "chase"],
    "vkcube": ["vkcube", "--c", "500"],
    "bdademo": ["bdademo", "--frames", "100"],
}
WITH_ADDRESSES = {"pointers", "chase", "bdademo"}
PEER = {"VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct", "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false"}


@dataclass
class Row:
    name: str
    command: list[str]
    trace: str = ""
    environment: dict[str, str] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)
    peak: int = 0
    failures: int = 0

    def run(self) -> None:
        start = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(self.command, env=os.environ | self.environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status == 0:
            self.seconds.append(time.perf_counter() - start)
        self.failures += status != 0
        self.peak = max(self.peak, usage.ru_maxrss)


def rows_for(name: str) -> list[Row]:
    program = WORKLOADS[name]
    rows = [
        Row("alone", program),
        Row("capture", ["bdacap", "-o", "auto.bda", "--", *program], "auto.bda"),
        Row("capture, compare", ["bdacap", "--tracking", "compare", "-o", "c.bda", "--", *program], "c.bda"),
        Row("capture, GFXReconstruct", program, "peer.gfxr", PEER | {"GFXRECON_CAPTURE_FILE": "peer.gfxr"}),
    ]
    for strategy in ["pin", "patch", "translate"] if name in WITH_ADDRESSES else ["auto"]:
        rows.append(Row(f"replay, {strategy}", ["bdareplay", "--addresses", strategy, "auto.bda"]))
    return [*rows, Row("replay, GFXReconstruct", ["gfxrecon-replay", "peer.gfxr"])]


def measure(name: str, rounds: int) -> None:
    rows = rows_for(name)
    for _ in range(rounds):
        for row in rows:
            row.run()
    alone = statistics.median(rows[0].seconds)
    for row in rows:
        times = "fails | |"
        if row.seconds:
            middle = statistics.median(row.seconds)
            times = f"{middle:.2f} s | {middle / alone:.2f}x |"
        size = f"{os.path.getsize(row.trace) / 1e6:.2f} MB" if os.path.exists(row.trace) else ""
        failed = f" ({row.failures} failed)" if row.failures and row.seconds else ""
        print(f"| {name} | {row.name}{failed} | {times} {size} | {row.peak / 1024:.0f} MiB |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS), help=", ".join(WORKLOADS))
    options = parser.parse_args()
    if unknown := set(options.workloads) - set(WORKLOADS):
        parser.error(f"there is no workload {min(unknown)}")
    scan = shutil.which("bda-scan-bench") or "bda-scan-bench"
    with subprocess.Popen(["Xvfb", "-displayfd", "1", "-nolisten", "tcp"], stdout=subprocess.PIPE) as screen:
        assert screen.stdout is not None
        os.environ["DISPLAY"] = f":{int(screen.stdout.readline())}"
        try:
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(Path(folder))
                print("| Workload | Run | Time | Of alone | Trace | Peak memory |\n|---|---|---|---|---|---|")
                for name in options.workloads:
                    measure(name, options.rounds)
        finally:
            screen.terminate()
    subprocess.run([scan], check=True)


if __name__ == "__main__":
    main()
