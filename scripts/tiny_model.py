"""Writes a small llama model with random weights in the GGUF format, for the benchmark of llama.cpp."""

from __future__ import annotations

import math
import random
import struct
from pathlib import Path

WIDTH, HIDDEN, LAYERS, WORDS = 512, 1024, 16, 4096
UINT32, FLOAT32, STRING = 4, 6, 8
F32, F16 = 0, 1


def text(value: str) -> bytes:
    return struct.pack("<Q", len(value)) + value.encode()


def entry(key: str, value: str | int | float) -> bytes:
    if isinstance(value, str):
        return text(key) + struct.pack("<I", STRING) + text(value)
    if isinstance(value, int):
        return text(key) + struct.pack("<II", UINT32, value)
    return text(key) + struct.pack("<If", FLOAT32, value)


def shapes() -> dict[str, tuple[int, ...]]:
    layer: dict[str, tuple[int, ...]] = {f"attn_{part}": (WIDTH, WIDTH) for part in ("q", "k", "v", "output")}
    layer |= {"attn_norm": (WIDTH,), "ffn_norm": (WIDTH,), "ffn_down": (HIDDEN, WIDTH)}
    layer |= {"ffn_gate": (WIDTH, HIDDEN), "ffn_up": (WIDTH, HIDDEN)}
    ends = {"token_embd": (WIDTH, WORDS), "output": (WIDTH, WORDS), "output_norm": (WIDTH,)}
    return ends | {f"blk.{number}.{name}": shape for number in range(LAYERS) for name, shape in layer.items()}


def write_model(path: Path) -> None:
    facts: dict[str, str | int | float] = {
        "general.architecture": "llama",
        "tokenizer.ggml.model": "no_vocab",
        "llama.vocab_size": WORDS,
        "llama.context_length": 4096,
        "llama.embedding_length": WIDTH,
        "llama.feed_forward_length": HIDDEN,
        "llama.block_count": LAYERS,
        "llama.attention.head_count": 8,
        "llama.attention.layer_norm_rms_epsilon": 1e-5,
    }
    head = b"GGUF" + struct.pack("<IQQ", 3, len(shapes()), len(facts))
    head += b"".join(entry(key, value) for key, value in facts.items())
    data = bytearray()
    dice = random.Random(1)
    # Without the top bit of the exponent, no number is infinite.
    finite = bytes(byte & 0xBF for byte in range(256))
    for name, shape in shapes().items():
        kind = F32 if len(shape) == 1 else F16
        head += text(f"{name}.weight") + struct.pack(f"<I{len(shape)}QIQ", len(shape), *shape, kind, len(data))
        data += dice.randbytes(math.prod(shape) * (4 if kind == F32 else 2)).translate(finite)
    path.write_bytes(head + bytes(-len(head) % 32) + data)
