"""Short runs of the benchmarks. Each leaves its figures in a file of the working folder."""

from __future__ import annotations

import json
import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bench

FIGURES = "figures.json"
FRAMES = {"game": 6, "weights": 20, "stream": 40, "scatter": 60, "calls": 50}
SECONDS_FOR_ROUNDS = 8
MOST_ROUNDS = 5


class Failed(Exception):
    pass


def succeed(*command: str) -> str:
    print("$", *command)
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    print(result.stderr, end="")
    if result.returncode != 0:
        raise Failed(f"{command[0]} exits {result.returncode}: " + (result.stderr.splitlines() or [""])[-1])
    return result.stdout


def workload(name: str) -> dict[str, Any]:
    program = [*bench.WORKLOADS[name], str(FRAMES[name])]
    start = time.monotonic()
    # The timed runs are judged by their exit codes alone. This also fills the driver's shader cache.
    succeed("bdacap", "--checks", "-o", "checked.bda", "--", *program)
    succeed("bdareplay", "--verify", "checked.bda")
    rows = [row for row in bench.contenders(name, program) if row.name != "capture, compare"]
    own = [row for row in rows if "GFXReconstruct" not in row.name]
    if shutil.which("gfxrecon-replay") is None:
        print("skipped: GFXReconstruct is not installed")
        rows = own
    for _ in range(MOST_ROUNDS):
        bench.run_in_turn(rows, 1)
        if time.monotonic() > start + SECONDS_FOR_ROUNDS:
            break
    for row in own:
        if row.failures:
            succeed(*row.command)  # for its message
            raise Failed(f"{row.name} has failed in {row.failures} of its runs")
    figures: dict[str, Any] = {}
    for row in rows:
        # A loader passes over a layer that it cannot find, and the program then runs alone.
        has_run = row.seconds and (not row.trace or os.path.exists(row.trace))
        size = os.path.getsize(row.trace) if has_run and row.trace else None
        measured = {"seconds": round(row.median(), 4), "runs": len(row.seconds), "peak_mib": row.peak >> 10}
        figures[row.name] = measured | {"trace_bytes": size} if has_run else None

    def brief(contender: str) -> str:
        found = figures[contender]
        return f"{found['seconds'] / figures['alone']['seconds']:.2f}x {found['peak_mib']}M" if found else "fails"

    text = f"{name:8}{figures['alone']['seconds']:.2f} s {figures['alone']['peak_mib']}M alone"
    text += f", capture {brief('capture')}, replay {brief('replay, auto')}"
    if rows is not own:
        text += f"; GFXReconstruct {brief('capture, GFXReconstruct')}, {brief('replay, GFXReconstruct')}"
    return figures | {"text": text}


def time_passes(report: str, runs: int, *options: str) -> dict[str, float]:
    """The median milliseconds of each pass."""
    succeed("bdareplay", "--bench", "--passes", "--loop", str(runs), "--report", report, *options, "passes.bda")
    return {one["name"]: statistics.median(one["gpu"]) for one in json.loads(Path(report).read_text())["passes"]}


def heavier_pass() -> dict[str, Any]:
    """One of two equal passes gets a shader that does 20% more, and the comparison must name that one alone."""
    steps, wanted_milliseconds = 100, 5.0
    for _ in range(3):
        succeed("bdacap", "-o", "passes.bda", "--", "bda-workloads", "two-passes", str(steps))
        taken = time_passes("base.json", 5).get("steady", 0)
        if taken <= 0:
            print("skipped: the GPU's timestamps show no time")
            return {}
        if taken > wanted_milliseconds / 2:
            break
        steps = int(steps * min(wanted_milliseconds / taken, 100))
    succeed("bdacap", "-o", "passes.bda", "--", "bda-workloads", "two-passes", str(steps))
    succeed("bdacap", "-o", "heavier.bda", "--", "bda-workloads", "two-passes-heavier", "1")
    succeed("bdatrace", "extract", "-o", "heavier", "heavier.bda")
    for _ in range(6):
        time_passes("base.json", 100)
        time_passes("new.json", 100, "--replace-shaders", "heavier")
        comparison = json.loads(bench.output_of(["bdatrace", "compare", "--json", "base.json", "new.json"]))
        passes = comparison["comparisons"][0]["passes"]
        named = {one["name"]: one["percent"] for one in passes if one["kind"] == "label"}
        print(f"the passes that are named, with their change in percent: {named}")
        # On a busy machine, or if the GPU's clock has changed between the two, the other pass moves too.
        if set(named) == {"changed"} and 14 <= named["changed"] <= 26:
            percent = round(named["changed"], 1)
            return {"percent": percent, "steps": steps, "text": f"a pass that does 20% more is found, at {percent:+}%"}
    raise Failed(f"one of two passes does 20% more, and the comparison names {named or 'neither'}")


ALL: dict[str, Callable[[], dict[str, Any]]] = {name: partial(workload, name) for name in FRAMES}
ALL |= {"heavier_pass": heavier_pass}


def run(name: str) -> int:
    try:
        figures = ALL[name]()
    except Failed as failure:
        print(f"problem: {failure}")
        return 1
    Path(FIGURES).write_text(json.dumps(figures))
    return 0
