"""Times contenders in turn, and the synthetic workloads. docs/performance.md has the method and the figures."""

from __future__ import annotations

import itertools
import json
import math
import os
import random
import statistics
import subprocess
import threading
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

FRAMES = {"calls": 200, "scatter": 300, "stream": 100, "pointers": 20}
OWN = [*FRAMES, "calls-uneven", "chase", "game", "game-light", "game-pointers", "weights"]
WORKLOADS = {name: ["bda-workloads", name] for name in OWN} | {
    "vkcube": ["vkcube", "--c", "2000"],
    "bdademo": ["bdademo", "--frames", "300"],
}
WITH_ADDRESSES = {"pointers", "chase", "bdademo"}
# These run on the fake GPU as well, whose mapped memory is uncached and has opaque addresses.
MAPPING_MUCH = ["game", "game-light", "game-pointers", "weights", "scatter", "stream"]
FAKE_GPU = {"VK_INSTANCE_LAYERS": "VK_LAYER_BDA_fake_gpu", "BDA_FAKE_GPU": "types"}
PEER = {"VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct", "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false"}
# A workload, two of its contenders, and the most that the first may take as a multiple of the second.
GOALS = [
    ("calls", "capture", "alone", 1.25),
    ("calls", "replay, auto", "alone", 1.5),
    ("stream", "capture", "alone", 2.5),
    ("stream", "replay, auto", "alone", 1.1),
    ("scatter", "replay, auto", "alone", 1.1),
    ("pointers", "capture", "capture, GFXReconstruct", 0.5),
    ("pointers", "replay, pin", "alone", 1.5),
    ("pointers", "replay, patch", "replay, pin", 3.5),
]


@dataclass
class Row:
    name: str
    command: list[str]
    trace: str = ""
    environment: dict[str, str] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)
    cpu: list[float] = field(default_factory=list)  # seconds, of all processes
    peak: int = 0  # KiB, of the largest process
    failures: int = 0

    def run(self) -> None:
        os.sync()  # or the kernel would write the last contender's trace back in this one's time
        start = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(self.command, env=os.environ | self.environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status == 0:
            self.seconds.append(time.perf_counter() - start)
            self.cpu.append(usage.ru_utime + usage.ru_stime)
        self.failures += status != 0
        self.peak = max(self.peak, usage.ru_maxrss)

    def median(self) -> float:
        return statistics.median(self.seconds) if self.seconds else float("nan")

    def median_cpu(self) -> float:
        return statistics.median(self.cpu) if self.cpu else float("nan")


def run_in_turn(rows: list[Row], rounds: int) -> None:
    """The first round is in order, as it makes the traces. After it, nobody always follows the same contender."""
    order = list(rows)
    for number in range(rounds):
        for row in order:
            row.run()
        random.Random(number).shuffle(order)


def output_of(command: list[str], environment: dict[str, str] | None = None) -> str:
    return subprocess.run(command, env=os.environ | (environment or {}), capture_output=True, text=True).stdout


def replays(name: str) -> list[Row]:
    strategies = ["pin", "patch", "translate"] if name in WITH_ADDRESSES else ["auto"]
    return [Row(f"replay, {one}", ["bdareplay", "--addresses", one, "auto.bda"]) for one in strategies]


def contenders(name: str, program: list[str]) -> list[Row]:
    return [
        Row("alone", program),
        Row("capture", ["bdacap", "-o", "auto.bda", "--", *program], "auto.bda"),
        Row("capture, compare", ["bdacap", "--tracking", "compare", "-o", "c.bda", "--", *program], "c.bda"),
        Row("capture, GFXReconstruct", program, "peer.gfxr", PEER | {"GFXRECON_CAPTURE_FILE": "peer.gfxr"}),
        *replays(name),
        Row("replay, GFXReconstruct", ["gfxrecon-replay", "peer.gfxr"]),
    ]


def workload(name: str, rounds: int) -> None:
    measure(name, contenders(name, WORKLOADS[name]), rounds)
    if name in MAPPING_MUCH:
        program = WORKLOADS[name]
        rows = [
            Row("alone", program, "", FAKE_GPU),
            Row("capture", ["bdacap", "-o", "auto.bda", "--", *program], "auto.bda", FAKE_GPU),
            Row("replay", ["bdareplay", "auto.bda"], "", FAKE_GPU),
        ]
        measure(f"{name}, on the fake GPU", rows, rounds)


def measure(name: str, rows: list[Row], rounds: int) -> None:
    output_of(rows[0].command, rows[0].environment)  # fills the driver's shader cache
    run_in_turn(rows, rounds)
    print(f"\n| {name} | Time | Of the first | Trace | Peak memory |\n|---|---|---|---|---|")
    for row in rows:
        times = f"{row.median():.3f} s | {row.median() / rows[0].median():.2f}x" if row.seconds else "fails |"
        size = f"{os.path.getsize(row.trace) / 1e6:.2f} MB" if os.path.exists(row.trace) else ""
        failed = f" ({row.failures} failed)" if row.failures and row.seconds else ""
        print(f"| {row.name}{failed} | {times} | {size} | {row.peak / 1024:.0f} MiB |")


def ratio_by_round(row: Row, base: Row) -> tuple[float, float, float]:
    """The median of the ratios, and the bounds of the sign test. Each of those is wrong at most once in 40 times."""
    ratios = sorted(one / other for one, other in zip(row.seconds, base.seconds))
    count = len(ratios)
    tails = itertools.accumulate(math.comb(count, below) for below in range(count))
    outside = sum(40 * tail <= 2**count for tail in tails)
    low, high = (ratios[outside - 1], ratios[-outside]) if outside else (0, math.inf)
    return statistics.median(ratios), low, high


def goals(rounds: int) -> None:
    """Only the two sides of each goal take turns, so that both meet the machine in the same mood."""
    print("\n| Workload | Ratio | Measured | Bounds | Goal | Outcome |\n|---|---|---|---|---|---|")
    for name, top, bottom, goal in GOALS:
        rows = {row.name: row for row in contenders(name, WORKLOADS[name])}
        for warming in ("alone", "capture"):
            replace(rows[warming], seconds=[]).run()
        run_in_turn([rows[top], rows[bottom]], rounds)
        if rows[top].failures or rows[bottom].failures:
            print(f"| {name} | {top} / {bottom} | fails | | {goal} | |", flush=True)
            continue
        ratio, low, high = ratio_by_round(rows[top], rows[bottom])
        outcome = "met" if high <= goal else "missed" if low > goal else "too noisy to tell"
        figures = f"{ratio:.3f} | {low:.3f} to {high:.3f}"
        print(f"| {name} | {top} / {bottom} | {figures} | {goal} | {outcome} |", flush=True)


def scaling(rounds: int) -> None:
    print("\n| Ten times the frames | Time | Peak memory |\n|---|---|---|")
    for name, frames in FRAMES.items():
        both = []
        for count in (frames, 10 * frames):
            capture = Row("capture", ["bdacap", "-o", "auto.bda", "--", *WORKLOADS[name], str(count)])
            both.append([capture, *replays(name), Row("bdatrace check", ["bdatrace", "check", "auto.bda"])])
            run_in_turn(both[-1], rounds if count == frames else 1)
        for short, long in zip(*both):
            memory = f"{short.peak / 1024:.0f} to {long.peak / 1024:.0f} MiB"
            print(f"| {name}: {short.name} | {long.median() / short.median():.1f}x | {memory} |")


def checks(rounds: int) -> None:
    print("\n| With checks | Capture | Of that without | Replay | Of that without | Trace | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    programs = {name: WORKLOADS[name] for name in ("bdademo", "game", "weights")}
    others = ("few-changes", "allocations 800", "allocations 8000")
    programs |= {name: ["bda-workloads", *name.split()] for name in others}
    cases: list[tuple[str, list[str], dict[str, str]]] = [(name, program, {}) for name, program in programs.items()]
    cases += [(f"{name}, on the fake GPU", programs[name], FAKE_GPU) for name in ("game", "weights")]
    for name, program, environment in cases:
        commands = [
            ["bdacap", "-o", "auto.bda", "--", *program],
            ["bdacap", "--checks", "-o", "c.bda", "--", *program],
            ["bdareplay", "auto.bda"],
            ["bdareplay", "--verify", "c.bda"],
        ]
        rows = [Row(name, command, "", environment) for command in commands]
        run_in_turn(rows, rounds)
        times = " | ".join(f"{b.median():.2f} s | {b.median() / a.median():.2f}x" for a, b in (rows[:2], rows[2:]))
        memory = f"{rows[1].peak / 1024:.0f} MiB, from {rows[0].peak / 1024:.0f}"
        print(f"| {name} | {times} | {os.path.getsize('c.bda') / 1e6:.2f} MB | {memory} |")


def ranges(rounds: int) -> None:
    def recording(name: str, program: list[str], *options: str) -> Row:
        return Row(name, ["bdacap", "-o", f"{name}.bda", *options, "--", *program], f"{name}.bda")

    game = WORKLOADS["game"]
    measure("game", [Row("alone", game), recording("waiting", game, "--trigger")], rounds)
    calls = WORKLOADS["calls"]
    longer = recording("waiting for ten times the frames", [*calls, "2000"], "--trigger")
    measure("calls", [Row("alone", calls), recording("waiting", calls, "--trigger"), longer], 1)
    state = ["bda-workloads", "state"]
    rows = [
        Row("alone", state),
        recording("waiting", state, "--trigger"),
        recording("snapshot", state, "--submits", "2-"),
        Row("restoring", ["bdareplay", "snapshot.bda"]),
        Row("trimming again", ["bdareplay", "--trim", "again.bda", "--range", "1-", "snapshot.bda"], "again.bda"),
    ]
    measure("512 MiB of state", rows, rounds)
    waits = [float(output_of(rows[2].command)) - float(output_of(rows[1].command)) for _ in range(rounds)]
    print(f"\nThe program waits {statistics.median(waits):.2f} s for the snapshot.")
    output_of(recording("frame", ["bdademo", "--frames", "5"], "--frames", "5").command)
    measure("bdademo", [Row(f"{n} passes", ["bdareplay", "--loop", n, "frame.bda"]) for n in ("10", "1000")], 1)


def bindless(rounds: int) -> None:
    rows = []
    for count in ("2000", "8000"):
        output_of(["bdacap", "-o", f"{count}.bda", "--", "bda-workloads", "bindless", count])
        for one in ("pin", "patch"):
            rows.append(Row(f"{count}, {one}", ["bdareplay", "--addresses", one, f"{count}.bda"]))
    measure("Submits that each add a descriptor", rows, rounds)


def start(rounds: int) -> None:
    """The time until the first submit of a long trace has been played, and the same without its index."""
    output_of(["bdacap", "-o", "long.bda", "--", "bda-workloads", "pointers", "6400"])
    first = ["bdareplay", "--addresses", "pin", "--until", "1", "long.bda"]
    measure("First submit", [Row("complete", first, "long.bda")], rounds)
    os.truncate("long.bda", os.path.getsize("long.bda") - 1)
    row = Row("cut off", first)
    row.run()
    print(f"| {row.name} | {row.median():.2f} s |")
    os.remove("long.bda")


def threads(rounds: int) -> None:
    print("\n| Recording threads | Alone | Captured | Added to each call |\n|---|---|---|---|")
    for count in ("1", "2"):
        program = ["bda-workloads", "recorders", count]
        commands = [program, ["bdacap", "-o", "auto.bda", "--", *program]]
        times = [[float(output_of(command)) for command in commands] for _ in range(rounds)]
        alone, captured = (statistics.median(pair[i] for pair in times) for i in (0, 1))
        print(f"| {count} | {alone:.0f} ns | {captured:.0f} ns | {captured - alone:.0f} ns |")


def polls(rounds: int) -> None:
    program = ["bda-workloads", "polls"]
    commands = [program, ["bdacap", "-o", "auto.bda", "--", *program]]
    times = [[output_of(command).split() for command in commands] for _ in range(rounds)]
    print("\n| Poll that learns nothing | Alone | Added by capture |\n|---|---|---|")
    for column, name in enumerate(["event", "fence", "timeline", "query"]):
        alone, captured = (statistics.median(float(pair[i][column]) for pair in times) for i in (0, 1))
        print(f"| {name} | {alone:.0f} ns | {captured - alone:.0f} ns |")


def scan(_: int) -> None:
    print("\n" + output_of(["bda-scan-bench"]), end="")


def alarms(_: int) -> None:
    count_alarms("steady", ["bda-programs", "endless", "10"], "pace=5,", [])
    count_alarms("lavapipe", ["bdademo", "--frames", "3"], "", ["--runs", "100"])


def count_alarms(title: str, program: list[str], switches: str, runs: list[str]) -> None:
    """Compares 20 pairs of equal benchmarks, and 20 in which the fake GPU makes the second 15% slower."""
    output_of(["bdacap", "-o", "auto.bda", "--", *program])
    verdicts = {"equal": Counter[str](), "slower": Counter[str]()}
    for _ in range(20):
        for name, percent in [("equal", 0), ("base", 0), ("slower", 15)]:
            Path(f"{name}.json").unlink(missing_ok=True)
            fake = {"VK_INSTANCE_LAYERS": "VK_LAYER_BDA_fake_gpu", "BDA_FAKE_GPU": f"{switches}slow={percent}"}
            options = ["--bench", *runs, "--range", "2-", "--report", f"{name}.json"]
            output_of(["bdareplay", *options, "auto.bda"], fake)
        for name, counts in verdicts.items():
            result = json.loads(output_of(["bdatrace", "compare", "--json", "base.json", f"{name}.json"]))
            counts[result["comparisons"][0]["outcome"]] += 1
    for name, counts in verdicts.items():
        print(f"\n{title}, {name} runs: " + ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()))


def load_now_and_then(stop: threading.Event) -> None:
    """Keeps both cores or one busy, for 0.2 to 2 seconds at a time and for about a third of the time."""
    dice = random.Random(1)
    while not stop.wait(dice.uniform(0.5, 4)):
        busy = ["timeout", f"{dice.uniform(0.2, 2):.2f}", "sh", "-c", "while :; do :; done"]
        for process in [subprocess.Popen(busy) for _ in range(dice.randint(1, 2))]:
            process.wait()


def against(_: int) -> None:
    """Judges 20 contests of equal sides, and 20 in which the fake GPU makes the new side 10% slower."""
    output_of(["bdacap", "-o", "auto.bda", "--", "bdademo", "--frames", "14"])
    command = ["bdareplay", "--bench", "--range", "2-", "--json", "--against", "BDA_FAKE_GPU=slow=0", "auto.bda"]
    stop = threading.Event()
    threading.Thread(target=load_now_and_then, args=(stop,), daemon=True).start()
    # Waking up takes the rest of the 10%.
    for name, percent in (("10% slower", 8), ("equal", 0)):
        fake = {"VK_INSTANCE_LAYERS": "VK_LAYER_BDA_fake_gpu", "BDA_FAKE_GPU": f"slow={percent}"}
        begin = time.perf_counter()
        results = [json.loads(output_of(command, fake))["comparisons"][0] for _ in range(20)]
        counts = Counter(result["outcome"] for result in results)
        change = statistics.median(result["time"]["percent"] for result in results)
        outcomes = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
        each = (time.perf_counter() - begin) / 20
        print(f"\n--against, {name}, measured as {change:.1f}%: {outcomes}; {each:.0f} s each", flush=True)
    stop.set()
