"""What one call, byte or buffer costs, and how the costs grow with a program."""

from __future__ import annotations

import os
import statistics

from bench import Row, output_of, run_in_turn

CAPTURE = ["bdacap", "-o", "auto.bda"]


def workload(name: str, size: int) -> list[str]:
    return ["bda-workloads", name, str(size)]


def allocations(count: int) -> list[Row]:
    program = workload("pointed-allocations", count)
    return [
        Row("Mapped allocations: capture", [*CAPTURE, "--", *program]),
        Row("Mapped allocations: `--checks`", ["bdacap", "--checks", "-o", f"{count}.bda", "--", *program]),
        Row("Mapped allocations: `--verify`", ["bdareplay", "--verify", f"{count}.bda"]),
    ]


def churn(count: int) -> list[Row]:
    trace = f"churn-{count}.bda"
    rows = [Row("Suballocated buffers: capture", ["bdacap", "-o", trace, "--", *workload("churn", count)])]
    for one in ("patch", "translate"):
        rows.append(Row(f"Suballocated buffers: `{one}`", ["bdareplay", "--addresses", one, trace]))
    return rows


def growth(rounds: int) -> None:
    print("\n| Ten times as many | CPU time | Times as much | Goal |\n|---|---|---|---|")
    for few, many in ((allocations(400), allocations(4000)), (churn(2000), churn(20000))):
        run_in_turn(few + many, rounds)
        for short, long in zip(few, many):
            ratio = long.median_cpu() / short.median_cpu()
            print(f"| {short.name} | {short.median_cpu():.2f} to {long.median_cpu():.2f} s | {ratio:.1f} | 12 |")


def added_nanoseconds(program: list[str], rounds: int) -> list[float]:
    """For each time that the program prints, what capture adds to it."""
    pairs = [[output_of(one).split() for one in (program, [*CAPTURE, "--", *program])] for _ in range(rounds)]
    added = [[float(captured) - float(alone) for alone, captured in zip(*pair)] for pair in pairs]
    return [statistics.median(column) for column in zip(*added)]


def peak_bytes(command: list[str]) -> int:
    row = Row("", command)
    row.run()
    assert not row.failures, command
    return row.peak << 10


def costs(rounds: int) -> None:
    print("\n| Cost | Measured | Goal |\n|---|---|---|")
    calls = ("vkUpdateDescriptorSets", "vkGetDescriptorEXT", "vkGetBufferDeviceAddress")
    for name, added in zip(calls, added_nanoseconds(workload("frequent-calls", 300_000), rounds)):
        print(f"| Added to `{name}` | {added:.0f} ns | 300 ns |")

    kernels = workload("small-kernels", 400)
    print(f"| Added to a small kernel | {added_nanoseconds(kernels, rounds)[0] / 1e6:.2f} ms | 0.2 ms |")
    extra = peak_bytes([*CAPTURE, "--", *kernels]) - peak_bytes(kernels)
    print(f"| Extra memory for bytes that are written once | {extra / (400 << 20):.2f}x | 1.1x |")

    output_of([*CAPTURE, "--", *workload("assets", 1000)])
    print(f"| Trace of 8 MiB of assets in 1,000 uploads | {os.path.getsize('auto.bda') / 2**20:.1f} MiB | 16 MiB |")

    peaks = {}
    for count in (100_000, 300_000):
        output_of([*CAPTURE, "--", *workload("passing-buffers", count)])
        peaks[count] = peak_bytes(["bdareplay", "auto.bda"])
    print(f"| Replay's memory for a destroyed buffer | {(peaks[300_000] - peaks[100_000]) / 200_000:.0f} bytes | 0 |")
