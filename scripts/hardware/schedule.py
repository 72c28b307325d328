"""Runs the cases side by side where they can, until all are done or the time is up."""

from __future__ import annotations

import itertools
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

from hardware.cases import Case, run_case
from hardware.host import Host


@dataclass
class Schedule:
    host: Host
    cases: list[Case]
    jobs: int
    case_seconds: float
    deadline: float  # on time.monotonic()
    numbers: itertools.count[int] = field(default_factory=itertools.count)

    def is_over(self) -> bool:
        return time.monotonic() >= self.deadline

    def run(self) -> None:
        for are_timed, some in itertools.groupby(self.cases, lambda case: case.is_benchmark):
            cases = list(some)
            jobs = 1 if are_timed else min(self.jobs, len(cases))
            with ThreadPoolExecutor(jobs) as pool:
                list(pool.map(self.run_one, cases))
            disturbed = [case for case in cases if case.may_disturb]
            if jobs > 1 and len(disturbed) > 1:
                self.find_the_guilty(disturbed)
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr)

    def run_one(self, case: Case) -> None:
        if self.is_over():
            return
        run_case(case, self.host, self.host.folder(str(next(self.numbers))), self.case_seconds, self.is_over)
        # Whoever sees the machine go down has at least these.
        start = "\r\033[K" if sys.stderr.isatty() else ""
        if case.has_failed:
            print(f"{start}check: {case.outcome}: {case.name}", file=sys.stderr)
        if sys.stderr.isatty():
            done = sum(one.outcome != "not reached" for one in self.cases)
            print(f"{start}{done} of {len(self.cases)} cases", end="", file=sys.stderr)

    def find_the_guilty(self, cases: list[Case]) -> None:
        """Resetting a hung GPU may cost other processes their device too, so each of them runs again by itself."""
        for case in cases:
            again = replace(case, outcome="not reached")
            self.run_one(again)
            if again.outcome == "passed":
                case.outcome = "passed alone"
