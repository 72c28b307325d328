"""What the check leaves: a summary, report.json, and an archive of the failures."""

from __future__ import annotations

import io
import json
import tarfile
import textwrap
from collections import Counter
from pathlib import Path
from typing import Any

from hardware.cases import Case

ARCHIVE = "results.tar.gz"
# Counted before compression, which gains nothing on traces and may add a little.
ARCHIVE_BYTES = 15 << 20
LOG_BYTES = 64 << 10
WIDTH = 118
OUTCOMES = ["passed", "skipped", "failed", "timed out", "passed alone", "not reached"]


def verdict_of(cases: list[Case]) -> str:
    if any(case.has_failed for case in cases):
        return "failed"
    return "passed" if any(case.outcome == "passed" for case in cases) else "nothing ran"


def report_of(cases: list[Case], facts: dict[str, Any]) -> dict[str, Any]:
    counts = Counter(case.outcome for case in cases)
    fields = ["name", "outcome", "reason", "seconds", "figures"]
    return {
        "bdacap_hardware_report": 1,
        "verdict": verdict_of(cases),
        **facts,
        "counts": {outcome: counts[outcome] for outcome in OUTCOMES},
        "cases": [{name: getattr(case, name) for name in fields} for case in cases],
    }


def counted(cases: list[Case]) -> str:
    counts = Counter(case.outcome for case in cases)
    return ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES if counts[outcome])


def at_most(count: int, lines: list[str]) -> list[str]:
    return lines if len(lines) <= count else [*lines[: count - 1], f"  and {len(lines) - count + 1} more"]


def summary_of(cases: list[Case], report: dict[str, Any], out: Path) -> str:
    gpu, system = report["gpu"], report["system"]
    lines = [
        f"{gpu['name']}, {gpu['driver']}, Vulkan {gpu['vulkan']}" + (" (no GPU)" if gpu["kind"] == "cpu" else ""),
        f"{report['version']}, Linux {system['kernel']}, as {'root' if system['root'] else 'an ordinary user'}",
        "",
    ]
    groups = {name: [one for one in cases if one.group == name] for name in dict.fromkeys(c.group for c in cases)}
    clean = [name for name, some in groups.items() if all(case.outcome == "passed" for case in some)]
    if clean:
        passed = ", ".join(f"{name}({len(groups[name])})" for name in clean)
        lines += textwrap.wrap(f"All passed: {passed}", WIDTH, subsequent_indent="  ")
    lines += at_most(6, [f"{name}: {counted(some)}" for name, some in groups.items() if name not in clean])
    failures = [f"  {case.name}: {case.reason}" for case in cases if case.has_failed]
    lacks = Counter(reason for case in cases if not case.has_failed for reason in case.reason.split("; ") if reason)
    for title, most, some in [
        ("Times and peak memory", 6, [f"  {case.figures['text']}" for case in cases if case.figures]),
        ("Skipped, whole or in part", 4, [f"  {count} x {reason}" for reason, count in lacks.most_common()]),
        ("Failed", 6, failures),
    ]:
        lines += [f"{title}:", *at_most(most, some)] if some else []
    lines += ["", f"{report['verdict'].upper()} in {report['seconds']:.0f} s: {counted(cases)}"]
    clipped = [line if len(line) <= WIDTH else line[: WIDTH - 3] + "..." for line in lines]
    return "\n".join([*clipped, f"The details are in {out / 'report.json'} and {out / ARCHIVE}."])


def files_in(folder: Path, name: str) -> list[tuple[str, Path]]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return [(f"{name}/{path.relative_to(folder)}", path) for path in paths]


def is_log(path: Path) -> bool:
    return path.name.split(".")[0] in ("log", "command", "out", "err")


def write_results(cases: list[Case], report: dict[str, Any], kept: Path | None, out: Path) -> None:
    """The kept traces go in first, then the logs, then what else the failures have left, as far as there is room."""
    text = (json.dumps(report, indent=1) + "\n").encode()
    (out / "report.json").write_bytes(text)
    left = [entry for case in cases if case.folder for entry in files_in(case.folder, f"failures/{case.name}")]
    left.sort(key=lambda entry: (entry[1].name != "log", not is_log(entry[1]), entry[1].suffix != ".bda"))
    with tarfile.open(out / ARCHIVE, "w:gz") as archive:

        def add(name: str, contents: bytes) -> None:
            member = tarfile.TarInfo(f"results/{name}")
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))

        add("report.json", text)
        for name, path in (files_in(kept, "traces") if kept else []) + left:
            size = min(path.stat().st_size, LOG_BYTES) if is_log(path) else path.stat().st_size
            if size != 0 and archive.offset + size <= ARCHIVE_BYTES:
                with open(path, "rb") as file:
                    add(name, file.read(size))
