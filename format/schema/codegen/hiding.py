"""Works out which device extensions the layer hides, and why."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from fields import Layout
from registry import Registry


def read_table(path: Path) -> dict[str, str]:
    """Maps each name or pattern in the first column of the Markdown table to the second column."""
    reasons = {}
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith("| `VK_"):
            names, reason = line.strip("| ").split(" | ")
            reasons.update({name: reason for name in re.findall(r"`(VK_[\w*]+)`", names)})
    return reasons


def is_satisfiable(depends: str, hidden: dict[str, str]) -> bool:
    """Evaluates a registry dependency: '+' is "and", ',' is "or", both from left to right."""
    tokens = iter(re.findall(r"[\w:]+|[(),+]", depends))

    def group() -> bool:
        value, operator = True, "+"
        for token in tokens:
            if token == ")":
                break
            if token in ("+", ","):
                operator = token
                continue
            operand = group() if token == "(" else token not in hidden
            value = (value and operand) if operator == "+" else (value or operand)
        return value

    return group()


def hidden_extensions(registry: Registry, layouts: list[Layout], table: dict[str, str]) -> dict[str, str]:
    devices = [extension for extension in registry.extensions.values() if extension.is_device]
    hidden = {}
    for extension in devices:
        if extension.provisional:
            hidden[extension.name] = "It is provisional, so its structs may still change."
        for pattern, reason in table.items():
            if fnmatchcase(extension.name, pattern):
                hidden[extension.name] = reason
    for layout in layouts:
        for lost in (field for field in layout.fields if field.lost):
            for provider in registry.providers.get(layout.name, set()) & {e.name for e in devices}:
                hidden.setdefault(provider, f"{layout.name}::{lost.name} cannot be stored.")
    while broken := [e.name for e in devices if e.name not in hidden and not is_satisfiable(e.depends, hidden)]:
        hidden.update({name: "It depends on a hidden extension." for name in broken})
    return hidden


def coverage(registry: Registry, hidden: dict[str, str]) -> Iterator[str]:
    """The text of docs/coverage.md."""
    names = sorted(name for name, extension in registry.extensions.items() if extension.is_device)
    yield "# Coverage\n"
    yield "Each device extension that the Vulkan headers have for Linux is replayed, or hidden from the program."
    yield "The generator writes this page from [the table of hidden extensions](hidden-extensions.md), and"
    yield "`./dev coverage` copies it here. Replayed means that its commands and structs are recorded and played"
    yield "back; [testing.md](testing.md) says which drivers that has been tested on.\n"
    yield "| Extension | State |\n|---|---|"
    yield from (f"| `{n}` | {'Hidden. ' + hidden[n] if n in hidden else 'Replayed.'} |" for n in names)
