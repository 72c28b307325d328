"""Real programs on RADV under Mesa's drm-shim, where no work runs and only the CPU's time is left.

./dev runs this in Debian testing, and puts Debian 12's GFXReconstruct and the header of its time into PEER_FILES.
"""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path

import tiny_model
from bench import PEER, Row, output_of, run_in_turn

PEER_FILES = Path("/opt/gfxreconstruct")
SCENE = Path(__file__).resolve().parents[1] / "tests/drivers/godot"
FILTERS = "format=yuv420p,hwupload,gblur_vulkan,hflip_vulkan,hwdownload,format=yuv420p"
PROGRAMS = {
    "Godot": "godot --path scene --audio-driver Dummy --resolution 160x120 --fixed-fps 60 --quit-after 1000",
    "llama.cpp": "llama-bench -m tiny.gguf -p 0 -n 400 -r 1 -t 1",
    "ffmpeg": f"ffmpeg -init_hw_device vulkan -f lavfi -i testsrc2=s=640x360:d=12 -vf {FILTERS} -f null -",
    "glxgears on Zink": "env MESA_LOADER_DRIVER_OVERRIDE=zink LIBGL_KOPPER_DRI2=1 BDA_OVERLAY_FRAMES=2000 glxgears",
}
RADV = {
    "VK_DRIVER_FILES": "/usr/share/vulkan/icd.d/radeon_icd.json",
    "LD_PRELOAD": "libamdgpu_noop_drm_shim.so",
    "AMDGPU_GPU_ID": "navi31",
    "MESA_VK_WSI_DEBUG": "sw,noshm,linear",
    "MESA_VK_VERSION_OVERRIDE": "1.3",
    "NODEVICE_SELECT": "1",
    "VK_ADD_LAYER_PATH": str(PEER_FILES),
}


def as_old_as_the_peer() -> dict[str, str]:
    """All contenders must make the same calls, so the program is offered only what that GFXReconstruct records."""
    known = set(re.findall(r'_EXTENSION_NAME +"(\w+)"', (PEER_FILES / "vulkan_core.h").read_text()))
    known -= {"VK_EXT_descriptor_buffer", "VK_EXT_external_memory_host"}
    overlay = Path(shutil.which("bdacap") or "").parents[1] / "tests/overlay"
    return RADV | {"XDG_DATA_HOME": str(overlay), "BDA_OVERLAY": "older", "BDA_OVERLAY_OFFERS": " ".join(known)}


def real(rounds: int) -> None:
    shutil.copytree(SCENE, "scene", dirs_exist_ok=True)
    tiny_model.write_model(Path("tiny.gguf"))
    older = as_old_as_the_peer()
    peer_trace = os.path.abspath("peer.gfxr")
    print("\n| CPU time | Alone | bdacap adds | GFXReconstruct adds | bdareplay | gfxrecon-replay | Trace | Theirs |")
    print("|---|---|---|---|---|---|---|---|")
    for name, line in PROGRAMS.items():
        program = line.split()
        output_of(program, older)  # fills the driver's shader cache
        rows = [
            Row("alone", program, "", older),
            Row("capture", ["bdacap", "-o", "auto.bda", "--", *program], "", older),
            Row("peer", program, "", older | PEER | {"GFXRECON_CAPTURE_FILE": peer_trace}),
            Row("replay", ["bdareplay", "auto.bda"], "", RADV),
            Row("peer's replay", [str(PEER_FILES / "gfxrecon-replay"), peer_trace], "", RADV),
        ]
        run_in_turn(rows, rounds)
        alone, ours, theirs, *replays = (row.median_cpu() for row in rows)
        times = [f"{one:.2f} s".replace("nan s", "fails") for one in (alone, ours - alone, theirs - alone, *replays)]
        sizes = [f"{os.path.getsize(trace) / 1e6:.1f} MB" for trace in ("auto.bda", peer_trace)]
        print("| " + " | ".join([name, *times, *sizes]) + " |", flush=True)
