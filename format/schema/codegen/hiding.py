"""Reads the list of the device extensions that the layer offers, and works out why each other one is hidden."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from fields import Layout
from registry import Registry

OFFERED = "offered"
UNREVIEWED = "It has not been reviewed."

Sections = dict[str, list[str]]


def read_sections(path: Path) -> Sections:
    """The names under each heading of extensions.txt."""
    sections: Sections = {}
    names: list[str] = []
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith("["):
            names = sections.setdefault(line.strip("[]"), [])
        elif line and not line.startswith("#"):
            names.append(line)
    return sections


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


def faults_of(name: str, registry: Registry, layouts: list[Layout], hidden: dict[str, str]) -> Iterator[str]:
    """Why an extension cannot be offered."""
    extension = registry.extensions.get(name)
    if extension is None or extension.provisional:
        yield "it is provisional, or the registry lacks it for Linux"
    elif not is_satisfiable(extension.depends, hidden):
        yield "it depends on a hidden extension"
    for layout in layouts:
        if name in registry.providers.get(layout.name, set()):
            yield from (f"{layout.name}::{field.name} cannot be stored" for field in layout.fields if field.lost)


def hidden_extensions(registry: Registry, layouts: list[Layout], sections: Sections) -> dict[str, str]:
    """The reason for each device extension that is not offered."""
    hidden = {}
    for name, extension in registry.extensions.items():
        if extension.is_device and name not in sections[OFFERED]:
            reasons = (reason for reason, names in sections.items() if any(fnmatchcase(name, n) for n in names))
            hidden[name] = next(reasons, UNREVIEWED)
    for name in sections[OFFERED]:
        for fault in faults_of(name, registry, layouts, hidden):
            raise SystemExit(f"extensions.txt offers {name}, but {fault}")
    return hidden


def coverage(sections: Sections) -> Iterator[str]:
    """The text of docs/coverage.md."""
    yield "# Coverage\n"
    yield "`./dev coverage` writes this page from `format/schema/extensions.txt`. A device extension that is not"
    yield "named here has not been reviewed, and is [hidden](hidden-extensions.md) too.\n"
    yield "## Hidden\n\n`*` stands for any text.\n\n| Extensions | Reason |\n|---|---|"
    for reason, names in sections.items():
        if reason != OFFERED:
            yield f"| {', '.join(f'`{name}`' for name in names)} | {reason} |"
    yield "\n## Offered\n"
    yield "Their commands and structs are recorded and replayed. [testing.md](testing.md) says on which drivers that"
    yield "has been tested.\n"
    yield from (f"- `{name}`" for name in sections[OFFERED])
