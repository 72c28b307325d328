"""Decides how each member is stored. The result mirrors `Field` in format/schema/schema.hpp."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import special_cases
from registry import Command, Member, Registry, Struct

SCALAR_KINDS = {
    "void": "Byte", "uint8_t": "Byte", "char": "Char", "float": "Float", "double": "Float",
    "uint16_t": "Unsigned", "uint32_t": "Unsigned", "uint64_t": "Unsigned", "size_t": "Unsigned",
    "int8_t": "Signed", "int16_t": "Signed", "int32_t": "Signed", "int64_t": "Signed", "int": "Signed",
    "VkDeviceAddress": "Address",
}
WINDOW_SYSTEM_TYPES = re.compile(r"xcb_|wl_|Display$|Window$|VisualID$|RROutput$")


@dataclass
class Field:
    name: str
    offset: str
    element: str
    kind: str = "Opaque"
    shape: str = "Value"
    type: str = "0"
    capacity: str = "0"
    flags: list[str] = field(default_factory=list)
    # A C++ expression over the owner `s`: a length, a union's member number or an object type.
    measure: str = ""
    # Set where replay would need something that cannot be stored.
    lost: bool = False


@dataclass
class Layout:
    """A struct, or the arguments of a command."""

    name: str
    cpp_type: str
    fields: list[Field]
    structure_type: str | None
    sanitised: bool


def destroyed_parameter(command: Command, registry: Registry) -> Member | None:
    if not command.name.startswith(("vkDestroy", "vkFree")):
        return None
    return [p for p in command.parameters if p.type in registry.object_types][-1]


class Describer:
    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.struct_index = {name: i for i, name in enumerate(registry.structs)}
        self.enum_index = {name: i + 1 for i, name in enumerate(registry.enums)}
        self.sanitised = {registry.resolve(name) for name in special_cases.SANITISED}
        self.not_stored = {self._key(name) for name in special_cases.NOT_STORED}
        self.stored_outputs = {self._key(name) for name in special_cases.STORED_OUTPUTS}
        self.rebuilt = {self._key(name): value for name, value in special_cases.REBUILT.items()}
        self.lengths = {self._key(name): value for name, value in special_cases.LENGTHS.items()}

    def struct(self, struct: Struct) -> Layout:
        fields = []
        bits, base = 0, "0"
        for member in struct.members:
            if member.bits:
                # Bit-fields have no offset; each 32 bits of them are stored as one word.
                if bits % 32 == 0:
                    fields.append(Field(member.name, f"{base} + {bits // 8}", "uint32_t", "Unsigned"))
                bits += member.bits
                continue
            bits, base = 0, f"offsetof({struct.name}, {member.name}) + sizeof({struct.name}::{member.name})"
            if not (member.name == "sType" and struct.structure_type):
                fields.append(self._field(struct.name, struct.name, member, struct.members))
        return Layout(struct.name, struct.name, fields, struct.structure_type, struct.name in self.sanitised)

    def command(self, command: Command) -> Layout:
        cpp_type = f"args::{command.name}"
        members = [decayed(parameter) for parameter in command.parameters]
        if command.result != "void":
            members.append(Member("result", command.result, f"{command.result} result", {}))
        destroyed = destroyed_parameter(command, self.registry)
        fields = []
        for member in members:
            described = self._field(command.name, cpp_type, member, members)
            if member.name == "result":
                described.flags.append("Result")
            elif member.pointers and not member.is_const and not WINDOW_SYSTEM_TYPES.match(member.type):
                self._mark_output(described, member, (command.name, member.name) in self.stored_outputs)
            elif destroyed and member.name == destroyed.name:
                described.flags.append("Destroyed")
            fields.append(described)
        return Layout(command.name, cpp_type, fields, None, command.name in self.sanitised)

    def _key(self, name: str) -> tuple[str, str]:
        owner, member = name.split(".")
        return self.registry.resolve(owner), member

    @staticmethod
    def _mark_output(described: Field, member: Member, stored: bool) -> None:
        described.flags.append("Output")
        described.lost = False
        if member.type in special_cases.PARTLY_CREATED:
            described.flags.append("ValidOnFailure")
        if member.type == "void" and not stored:
            # Driver-private blobs and query results have gaps that nothing initialises.
            described.kind, described.shape = "Opaque", "Value"

    def _field(self, owner: str, cpp_type: str, member: Member, siblings: list[Member]) -> Field:
        key = (owner, member.name)
        element = self.rebuilt.get(key, member.type)
        result = Field(member.name, f"offsetof({cpp_type}, {member.name})", "void*")
        if member.name == "pNext":
            result.kind = "Chain"
            return result
        if key in self.not_stored or is_process_local(member):
            return result

        lengths = self.lengths.get(key) or member.attributes.get("altlen") or member.attributes.get("len") or ""
        length, _, inner_length = lengths.partition(",")
        pointers = member.pointers
        if element == "char" and pointers:
            result.kind, pointers = "String", pointers - 1
        else:
            self._set_kind(result, element, member)
        length = "" if length == "null-terminated" else length

        unsized = element == "void" and (not length or pointers > 1) and key not in self.rebuilt
        ragged = pointers > 1 and inner_length != "1" and key not in self.rebuilt
        strided = "stride" in member.attributes and owner not in self.sanitised
        unreadable = "latexmath" in length or bool(result.measure and pointers)
        if result.kind == "Opaque" or unsized or ragged or strided or unreadable:
            return Field(member.name, result.offset, "void*", lost=True)

        if pointers:
            result.shape = "Pointer" if pointers == 1 else "Pointers"
            if key in self.rebuilt:
                result.flags.append("Rebuilt")
            if self._is_required(owner, member):
                result.flags.append("Required")
        elif member.dimensions:
            result.shape, result.capacity = "Fixed", " * ".join(member.dimensions)
        if length and result.shape != "Value":
            result.measure = length_expression(length, siblings)
        return result

    def _is_required(self, owner: str, member: Member) -> bool:
        optional = member.attributes.get("optional", "").startswith("true")
        return not optional and "noautovalidity" not in member.attributes and owner not in self.sanitised

    def _set_kind(self, result: Field, element: str, member: Member) -> None:
        registry = self.registry
        category = registry.categories.get(element, "")
        result.element = "uint8_t" if element == "void" else element
        if "objecttype" in member.attributes:
            result.kind, result.measure = "Handle", f"s.{member.attributes['objecttype']}"
        elif category == "handle":
            result.kind, result.type = "Handle", registry.object_types[element]
        elif category == "enum":
            result.kind, result.type = "Enum", str(self.enum_index.get(element, 0))
        elif category == "bitmask":
            bits = registry.resolve(registry.flag_bits[element])
            result.kind, result.type = "Flags", str(self.enum_index.get(bits, 0))
        elif category == "struct":
            result.kind, result.type = "Struct", str(self.struct_index[element])
        elif category == "union":
            self._set_union(result, registry.structs[element], member)
        else:
            scalar = element if element in SCALAR_KINDS else registry.underlying.get(element, "")
            result.kind = SCALAR_KINDS.get(scalar, "Opaque")
            if element == "VkBool32":
                result.flags.append("Boolean")

    def _set_union(self, result: Field, union: Struct, member: Member) -> None:
        selector = member.attributes.get("selector")
        if selector:
            result.kind, result.type = "Union", str(self.struct_index[union.name])
            for number, choice in enumerate(union.members, 1):
                for value in filter(None, choice.attributes.get("selection", "").split(",")):
                    result.measure += f"s.{selector} == {value} ? {number} : "
            result.measure += "0"
        elif union.members[0].type == "VkDeviceAddress":
            result.kind = "Address"
            result.flags.append("InUnion")
        elif not any(choice.pointers for choice in union.members):
            result.kind, result.type = "Words", str(self.struct_index[union.name])


def decayed(parameter: Member) -> Member:
    """An array parameter is a pointer."""
    if not parameter.dimensions:
        return parameter
    declaration = f"{'const ' if parameter.is_const else ''}{parameter.type}* {parameter.name}"
    return Member(parameter.name, parameter.type, declaration, {"len": parameter.dimensions[0]})


def is_process_local(member: Member) -> bool:
    return (
        member.type == "VkAllocationCallbacks"
        or member.type.startswith("PFN_")
        or member.name == "pUserData"
        or bool(WINDOW_SYSTEM_TYPES.match(member.type))
    )


def length_expression(length: str, siblings: list[Member]) -> str:
    by_name = {member.name: member for member in siblings}
    first = length.partition("->")[0]
    if first in by_name and by_name[first].pointers:
        return f"s.{first} ? {'s.' + length if '->' in length else '*s.' + length} : 0"
    return re.sub(r"\w+", lambda word: f"s.{word[0]}" if word[0] in by_name else word[0], length)
