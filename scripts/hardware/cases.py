"""The cases, their order, and running one of them in a process of its own."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hardware import benchmarks
from hardware.host import Host

# The tests of the main job, which lead.
MAIN_JOB = "ProgramsOnAnyGpu."
# So many parameters of each test come before the benchmarks. The rest take what time is left.
FIRST_PARAMETERS = 6


@dataclass
class Case:
    name: str
    command: list[str]
    is_benchmark: bool = False
    outcome: str = "not reached"  # or passed, skipped, failed, timed out, passed alone
    # Why it has failed or was skipped. For one that has passed: the part that was skipped.
    reason: str = ""
    seconds: float = 0
    figures: dict[str, Any] = field(default_factory=dict)
    # Of its failure: the log, and all that it has left.
    folder: Path | None = None
    may_disturb: bool = False

    @property
    def has_failed(self) -> bool:
        return self.outcome in ("failed", "timed out", "passed alone")

    @property
    def group(self) -> str:
        return self.name.split(".")[0].split("/")[-1]


def all_cases(bundle: Path, environment: dict[str, str]) -> list[Case]:
    """The most telling first: each test with its first parameter, then each with its second, and so on."""
    tests = str(bundle / "tests/bin/bda-roundtrip-tests")
    command = [tests, "--gtest_list_tests", "--gtest_filter=*AnyGpu*"]
    listing = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace", check=True)
    ranked: list[tuple[int, bool, Case]] = []
    counts: dict[str, int] = {}
    suite = ""
    for line in listing.stdout.splitlines():
        word = line.split("#")[0].strip()
        if not line.startswith(" "):
            suite = word
            continue
        test = suite + word.split("/")[0]
        counts[test] = counts.get(test, 0) + 1
        ranked.append((counts[test], suite != MAIN_JOB, Case(suite + word, [tests, f"--gtest_filter={suite}{word}"])))
    ranked.sort(key=lambda entry: entry[:2])
    timed = [Case(f"Benchmarks.{name}", [str(bundle / "check"), "--benchmark", name], True) for name in benchmarks.ALL]
    early = [case for rank, _, case in ranked if rank <= FIRST_PARAMETERS]
    return early + timed + [case for _, _, case in ranked[len(early):]]


def kill_session(leader: int) -> None:
    """The tests give each program a process group of its own. One that hangs in the kernel is not waited for."""
    for entry in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):
            if os.getsid(int(entry)) == leader:
                os.kill(int(entry), signal.SIGKILL)


def first_complaint(log: str) -> str:
    """A line for the summary: what the tests say that a program has said last, or else their own first words."""
    found = re.search(r"^problem: (.*)", log, re.MULTILINE) or re.search(r": Failure\n(?:Failed\n)?(.*)", log)
    return found[1] if found else (log.strip().splitlines() or ["it printed nothing"])[-1]


def judge(case: Case, status: int, folder: Path) -> None:
    log = (folder / "log").read_text(errors="replace")
    lacking = "; ".join(dict.fromkeys(re.findall(r"^skipped: (.*)", log, re.MULTILINE)))
    if case.is_benchmark and (folder / benchmarks.FIGURES).exists():
        case.figures = json.loads((folder / benchmarks.FIGURES).read_text())
    if status == 0 and (case.figures or "[       OK ]" in log):
        case.outcome, case.reason = "passed", lacking
    elif status == 0 and lacking:
        case.outcome, case.reason = "skipped", lacking
    else:
        case.outcome, case.reason = "failed", first_complaint(log)
        case.may_disturb = "VK_ERROR_DEVICE_LOST" in log


def run_case(case: Case, host: Host, folder: Path, limit: float, is_over: Callable[[], bool]) -> None:
    """A case that the end of the whole check cuts short stays as it was."""
    start = time.monotonic()
    with open(folder / "log", "wb") as log:
        process = host.start(case.command, folder, log)
    while process.poll() is None and time.monotonic() < start + limit and not is_over():
        time.sleep(0.02)
    status = process.returncode
    kill_session(process.pid)
    seconds = time.monotonic() - start
    if status is None and seconds < limit:
        return
    case.seconds = round(seconds, 2)
    if status is None:
        case.outcome, case.reason, case.may_disturb = "timed out", f"it was stopped after {limit:g} s", True
    else:
        judge(case, status, folder)
    if case.has_failed:
        case.folder = folder
    else:
        shutil.rmtree(folder, ignore_errors=True)
