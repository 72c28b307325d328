"""Lists the members of the usual vkCmd* calls as straight-line code. format/calls/fast_path_coders.hpp acts on it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from fields import Field, Layout
from registry import Command

NUMBERS = {"Unsigned", "Signed", "Enum", "Flags", "Byte"}
PLAIN = NUMBERS | {"Float", "Words"}


class Unusual(Exception):
    """Only the tables describe it."""


class Lister:
    def __init__(self, structs: list[Layout]) -> None:
        self.structs = structs
        # Each struct stands before those that hold it.
        self.functions: dict[str, str] = {}

    def add(self, layout: Layout) -> None:
        if layout.name in self.functions:
            return
        if layout.sanitised:
            raise Unusual
        steps = []
        for index, field in enumerate(layout.fields):
            earlier = {other.name for other in layout.fields[:index]}
            is_bits = not field.offset.endswith(f", {field.name})")
            unusual_flags = set(field.flags) - {"Required", "Boolean", "InUnion"}
            if is_bits or unusual_flags or set(re.findall(r"\bs\.(\w+)", field.measure)) - earlier:
                raise Unusual
            steps.append(self._step(layout, field))
        self.functions[layout.name] = (
            f"template <class Coder> [[gnu::always_inline]] inline bool code(Coder& c, {layout.cpp_type}& s) {{\n"
            f"    return {' && '.join(steps)};\n}}"
        )

    def _step(self, layout: Layout, field: Field) -> str:
        member = f"s.{field.name}"
        if field.kind == "Chain" and layout.structure_type:
            return "c.noChain(s)"
        if field.shape == "Value":
            return self._element(field, member)
        each = "Plain()" if field.kind in PLAIN else f"[&](auto& e) {{ return {self._element(field, 'e')}; }}"
        if field.shape == "Pointer" and field.kind != "Address":
            return f"c.pointer({member}, {field.measure or 1}, {str('Required' in field.flags).lower()}, {each})"
        if field.shape == "Fixed" and field.kind != "Address" and not field.measure and "*" not in field.capacity:
            return f"c.fixed(std::span({member}), {each})"
        raise Unusual

    def _element(self, field: Field, value: str) -> str:
        if field.kind in PLAIN:
            return f"c.{'number' if field.kind in NUMBERS else 'bytes'}({value})"
        if field.kind == "Address":
            return f"c.address(&{value})"
        if field.kind == "Handle" and not (field.measure and field.shape == "Value"):
            return f"c.handle(&{value}, {field.type})"
        if field.kind != "Struct":
            raise Unusual
        self.add(self.structs[int(field.type)])
        return f"code(c, {value})"


def header(structs: list[Layout], commands: list[Layout], names: list[tuple[str, Command]]) -> Iterator[str]:
    """`names` are those of all commands, aliases included, in the order of `schema.names`."""
    lister = Lister(structs)
    listed = []
    for command in commands:
        try:
            if command.name.startswith("vkCmd"):
                lister.add(command)
                listed.append(command)
        except Unusual:
            continue
    yield '#pragma once\n#include <span>\n#include "generated/api.hpp"\nnamespace bda::fast_path {\nstruct Plain {};'
    yield from lister.functions.values()
    yield "template <class Visit> constexpr void forEachCommand(Visit visit) {"
    yield from (f"    visit.template operator()<{command.cpp_type}>();" for command in listed)
    yield "}\ntemplate <class Visit> void forEachName(Visit visit) {"
    types = {command.name: command.cpp_type for command in listed}
    for index, (_, named) in enumerate(names):
        if named.name in types:
            yield f"    visit.template operator()<{types[named.name]}, {index}, PFN_{named.name}>();"
    yield "}\n}  // namespace bda::fast_path"
