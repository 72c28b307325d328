"""Runs bdacap's tests and benchmarks on this machine's GPU, within eight minutes."""

from __future__ import annotations

import argparse
import datetime
import os
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from hardware import benchmarks
from hardware.cases import Case, all_cases
from hardware.host import CannotCheck, prepare_host
from hardware.results import report_of, summary_of, write_results
from hardware.schedule import Schedule

# For writing the results, and for removing what the cases have left.
CLOSING_SHARE = 1 / 32


def positive(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise ValueError(text)
    return float(text)


def count(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    ending = "It exits 0 if a case has passed and none has failed, 2 for wrong usage, and otherwise 1."
    parser = argparse.ArgumentParser(prog="./check", description=__doc__, epilog=ending)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="run only the cases that have one of these in their name")
    add("--list", action="store_true", help="list the cases in their order, and exit")
    add("--gpu", metavar="NAME", help="a part of the GPU's name (default: a discrete one, if there is one)")
    add("--out", type=Path, default=Path(), metavar="DIR", help="the folder for the results (default: this one)")
    add("--traces", type=Path, metavar="DIR", help="replay those that another run has kept, in place of lavapipe's")
    add("--seconds", type=positive, default=480, metavar="N", help="the time for all cases (default: 480)")
    add("--case-seconds", type=positive, default=60, metavar="N", help="the time for one (default: 60)")
    cores = len(os.sched_getaffinity(0))
    add("--jobs", type=count, default=min(cores, 8), metavar="N", help="cases that run at once")
    add("--benchmark", choices=benchmarks.ALL, help=argparse.SUPPRESS)
    return parser


def choose_cases(cases: list[Case], names: list[str], parser: argparse.ArgumentParser) -> list[Case]:
    def has(case: Case, name: str) -> bool:
        return name.lower().replace("-", "_").replace(" ", "_") in case.name.lower()

    for name in names:
        if not any(has(case, name) for case in cases):
            parser.error(f'no case has "{name}" in its name; see --list')
    return [case for case in cases if not names or any(has(case, name) for name in names)]


def check(bundle: Path, work: Path, options: argparse.Namespace, parser: argparse.ArgumentParser) -> int:
    start = time.monotonic()
    facts: dict[str, Any] = {"version": (bundle / "version").read_text().strip(), "date": str(datetime.date.today())}
    try:
        host = prepare_host(bundle, work, options.gpu, options.traces)
    except CannotCheck as error:
        print(f"check: {error}", file=sys.stderr)
        write_results([], report_of([], facts | {"gpu": None, "error": str(error)}), None, options.out)
        return 1
    cases = choose_cases(all_cases(host.bundle, host.environment), options.names, parser)
    deadline = start + options.seconds * (1 - CLOSING_SHARE)
    schedule = Schedule(host, cases, options.jobs, options.case_seconds, deadline)
    interruptions: list[int] = []

    def stop(number: int, _: object) -> None:
        interruptions.append(number)
        schedule.deadline = 0

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop)
    print(f"check: on {host.gpu['name']}, for at most {options.seconds:g} s; cases: {len(cases)}", file=sys.stderr)
    schedule.run()
    facts |= {"gpu": host.gpu, "system": host.describe(), "seconds": round(time.monotonic() - start, 1)}
    report = report_of(cases, facts)
    if interruptions and report["verdict"] != "failed":
        report["verdict"] = "interrupted"
    write_results(cases, report, work / "traces", options.out)
    print(summary_of(cases, report, options.out))
    return 0 if report["verdict"] == "passed" else 1


def main() -> int:
    bundle = Path(sys.argv[1])
    parser = make_parser()
    options = parser.parse_intermixed_args(sys.argv[2:])
    if options.benchmark:
        return benchmarks.run(options.benchmark)
    # The spare libraries can do no harm to a process that loads no driver.
    listed = choose_cases(all_cases(bundle, {"LD_LIBRARY_PATH": str(bundle / "spare")}), options.names, parser)
    if options.list:
        print("\n".join(case.name for case in listed))
        return 0
    if options.traces and not any(options.traces.glob("*/*.bda")):
        parser.error(f"{options.traces} is not the folder of traces from the archive of another run")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=options.out).close()
    except OSError as error:
        parser.error(f"cannot write in {options.out}: {error.strerror}; name another folder with --out")
    work = Path(tempfile.mkdtemp(prefix="bdacap-check-"))
    try:
        return check(bundle, work, options, parser)
    finally:
        shutil.rmtree(work, ignore_errors=True)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:  # before the first case
        sys.exit(1)
