"""--inspect, --diff, --reduce and export on real programs, on Debian testing's lavapipe, against a plain replay."""

from __future__ import annotations

import json
import shutil
from pathlib import Path

import tiny_model
from bench import Row, output_of, run_in_turn
from bench_real import SCENE

LAVAPIPE = {"VK_DRIVER_FILES": "/usr/share/vulkan/icd.d/lvp_icd.json", "GGML_VK_VISIBLE_DEVICES": "0"}
ON_FAKE_GPU = LAVAPIPE | {"VK_INSTANCE_LAYERS": "VK_LAYER_BDA_fake_gpu", "BDA_FAKE_GPU": ""}


def record_godot() -> None:
    shutil.copytree(SCENE, "scene", dirs_exist_ok=True)
    godot = "godot --path scene crowd.tscn --audio-driver Dummy --resolution 1280x720 --fixed-fps 60 --quit-after 8"
    output_of(["bdacap", "-o", "godot.bda", "--frames", "7", "--", *godot.split()], ON_FAKE_GPU)


def record() -> dict[str, str]:
    """Returns the traces by their titles."""
    record_godot()
    tiny_model.write_model(Path("tiny.gguf"))
    for tokens in (2, 20):
        llama = f"llama-bench -m tiny.gguf -p 0 -n {tokens} -r 1 -t 1"
        output_of(["bdacap", "-o", f"llama{tokens}.bda", "--", *llama.split()], ON_FAKE_GPU)
    return {"A Godot frame": "godot.bda", "llama.cpp, 2 tokens": "llama2.bda", "llama.cpp, 20 tokens": "llama20.bda"}


def actions(rounds: int) -> None:
    print("\n| Trace | Draws and dispatches | Replay | `--inspect` | `--diff`, the same | `--diff`, a late fault |")
    print("|---|---|---|---|---|---|")
    for title, trace in record().items():
        listed = json.loads(output_of(["bdatrace", "actions", "--json", trace]))["actions"]
        runs = [one["id"] for one in listed if one["command"].startswith(("vkCmdDraw", "vkCmdDispatch"))]
        late = len(runs) * 15 // 16
        spoiled = ON_FAKE_GPU | {"BDA_FAKE_GPU": f"spoil={late + 1}"}
        diff = ["bdareplay", "--diff", "BDA_FAKE_GPU=", trace]
        finds_it = f'"$@" | grep "^the first difference is at {runs[late]} "'
        rows = [
            Row("replay", ["bdareplay", trace], "", ON_FAKE_GPU),
            Row("until", ["bdareplay", "--until", runs[late], trace], "", ON_FAKE_GPU),
            Row("inspect", ["bdareplay", "--inspect", runs[late], "--out", "look", trace], "", ON_FAKE_GPU),
            Row("same", diff, "", ON_FAKE_GPU),
            Row("fault", ["sh", "-c", finds_it, "sh", *diff], "", spoiled),
        ]
        run_in_turn(rows, rounds)
        plain, until, inspect, same, fault = (row.median() for row in rows)
        ratios = [f"{one:.1f}x" for one in (inspect / until, same / plain / 2, fault / plain / 2)]
        print("| " + " | ".join([title, f"{len(runs):,}", f"{plain:.2f} s", *ratios]) + " |", flush=True)


def repros(rounds: int) -> None:
    record_godot()
    output_of(["bdacap", "-o", "crowd.bda", "--", "bda-programs", "crowd"], ON_FAKE_GPU)
    print("\n| Trace | Fault | Replay | `--reduce` | Result | Lines |\n|---|---|---|---|---|---|")
    for trace, fault in (
        ("crowd.bda", "crash-count=9"),
        ("crowd.bda", "spoil-count=9"),
        ("crowd.bda", "crash-count=9,after-count=7"),
        ("godot.bda", "crash-count=12672"),
        ("godot.bda", "spoil-count=12672"),
    ):
        options = ["--diff", "BDA_FAKE_GPU="] if fault.startswith("spoil") else []
        reduce = ["bdareplay", *options, "--reduce", "small.bda", trace]
        rows = [
            Row("replay", ["bdareplay", trace], "", ON_FAKE_GPU),
            Row("reduce", reduce, "", ON_FAKE_GPU | {"BDA_FAKE_GPU": fault}),
        ]
        run_in_turn(rows, rounds)
        plain, reduced = (row.median() for row in rows)
        shutil.rmtree("repro", ignore_errors=True)
        output_of(["bdatrace", "export", "small.bda", "--out", "repro"])
        size = Path("small.bda").stat().st_size
        lines = Path("repro/main.cpp").read_text().count("\n")
        Path("small.bda").unlink()
        cells = [trace, fault, f"{plain:.2f} s", f"{reduced / plain:.0f}x", f"{size / 1000:.0f} KB", str(lines)]
        print("| " + " | ".join(cells) + " |", flush=True)
    script = "rm -rf p && bdatrace export godot.bda -o p && cmake -G Ninja -S p -B p/b && cmake --build p/b -j2"
    build = Row("build", ["sh", "-c", script])
    run_in_turn([build], rounds)
    print(f"\nExporting and building the Godot frame: {build.median():.1f} s")
