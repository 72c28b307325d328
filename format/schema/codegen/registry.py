"""Reads vk.xml into the part of the API that exists on Linux."""

from __future__ import annotations

import re
import xml.etree.ElementTree as ET
from dataclasses import dataclass, field
from pathlib import Path

LINUX_PLATFORMS = {None, "xcb", "xlib", "xlib_xrandr", "wayland", "provisional"}


@dataclass
class Member:
    """A struct member or a command parameter."""

    name: str
    type: str
    declaration: str
    attributes: dict[str, str]

    @property
    def pointers(self) -> int:
        return self.declaration.count("*")

    @property
    def dimensions(self) -> list[str]:
        return re.findall(r"\[(\w+)\]", self.declaration)

    @property
    def bits(self) -> int:
        return int(self.declaration.partition(":")[2] or 0)

    @property
    def is_const(self) -> bool:
        return self.declaration.startswith("const")


@dataclass
class Struct:
    name: str
    members: list[Member]

    @property
    def structure_type(self) -> str | None:
        return self.members[0].attributes.get("values") if self.members else None


@dataclass
class Command:
    name: str
    result: str
    parameters: list[Member]
    names: list[str] = field(default_factory=list)


@dataclass
class Extension:
    name: str
    is_device: bool
    depends: str
    provisional: bool
    promoted_to: str


def is_vulkan(element: ET.Element, attribute: str = "api") -> bool:
    return "vulkan" in element.get(attribute, "vulkan").split(",")


def read_members(parent: ET.Element, tag: str) -> list[Member]:
    members = []
    for element in filter(is_vulkan, parent.findall(tag)):
        parts = [element.text or ""]
        for child in element:
            parts += ["" if child.tag == "comment" else child.text or "", child.tail or ""]
        declaration = " ".join("".join(parts).split())
        members.append(
            Member(element.findtext("name", ""), element.findtext("type", ""), declaration, element.attrib)
        )
    return members


class Registry:
    def __init__(self, path: Path) -> None:
        root = ET.parse(path).getroot()
        self.aliases: dict[str, str] = {}
        self.categories: dict[str, str] = {}
        self.underlying: dict[str, str] = {}
        self.flag_bits: dict[str, str] = {}
        self.object_types: dict[str, str] = {}
        self.handle_parents: dict[str, str] = {}
        self.structs: dict[str, Struct] = {}
        self.commands: dict[str, Command] = {}
        self.enums: dict[str, list[str]] = {}
        self.extensions: dict[str, Extension] = {}
        # For each type or command, the core versions and extensions that bring it.
        self.providers: dict[str, set[str]] = {}
        self.value_providers: dict[str, set[str]] = {}
        self._value_aliases = {e.attrib["name"]: e.attrib["alias"] for e in root.iter("enum") if "alias" in e.attrib}

        self.spirv_extensions = root.findall("spirvextensions/spirvextension")
        self.spirv_capabilities = root.findall("spirvcapabilities/spirvcapability")
        self.formats = root.findall("formats/format")

        self._read_types(root)
        self._read_commands(root)
        self._read_enums(root)
        self._own_values = {value for values in self.enums.values() for value in values}
        self._read_features(root)
        self._drop_unprovided()

    def resolve(self, name: str) -> str:
        while name in self.aliases:
            name = self.aliases[name]
        return name

    def older_spellings(self) -> dict[str, str]:
        """For each type or value that has lately been promoted, the name that older headers have too."""
        older = {}
        aliases = self.aliases | self._value_aliases
        for name, providers in (self.providers | self.value_providers).items():
            if any(re.search(r"VERSION_1_[0-3]", provider) for provider in providers):
                continue
            stem, joint = re.sub(r"_?KHR$", "", name), "_" if name.startswith("VK_") else ""
            if known := [one for one in (f"{stem}{joint}EXT", f"{stem}{joint}KHR") if one in aliases]:
                older[name] = known[0]
        return older

    def _read_types(self, root: ET.Element) -> None:
        for element in filter(is_vulkan, root.findall("types/type")):
            name = element.get("name") or element.findtext("name") or element.findtext("proto/name") or ""
            if "alias" in element.attrib:
                self.aliases[name] = element.attrib["alias"]
                continue
            category = self.categories[name] = element.get("category", "")
            self.underlying[name] = element.findtext("type", "")
            if category in ("struct", "union"):
                self.structs[name] = Struct(name, read_members(element, "member"))
            elif category == "handle":
                self.object_types[name] = element.attrib["objtypeenum"]
                self.handle_parents[name] = element.get("parent", "")
            elif category == "bitmask":
                self.flag_bits[name] = element.get("requires") or element.get("bitvalues") or ""
            elif category == "basetype" and "*" in "".join(element.itertext()):
                self.underlying[name] = "pointer"

    def _read_commands(self, root: ET.Element) -> None:
        for element in filter(is_vulkan, root.findall("commands/command")):
            if "alias" in element.attrib:
                self.aliases[element.attrib["name"]] = element.attrib["alias"]
            else:
                name = element.findtext("proto/name", "")
                result = element.findtext("proto/type", "")
                self.commands[name] = Command(name, result, read_members(element, "param"))

    def _read_enums(self, root: ET.Element) -> None:
        for element in root.findall("enums"):
            if element.get("type") in ("enum", "bitmask"):
                values = [e for e in element.findall("enum") if is_vulkan(e) and "alias" not in e.attrib]
                self.enums[element.attrib["name"]] = [e.attrib["name"] for e in values]

    def _read_features(self, root: ET.Element) -> None:
        features = list(filter(is_vulkan, root.findall("feature")))
        for element in root.findall("extensions/extension"):
            if is_vulkan(element, "supported") and element.get("platform") in LINUX_PLATFORMS:
                features.append(element)
                name = element.attrib["name"]
                depends = element.get("depends", "")
                provisional = element.get("platform") == "provisional"
                is_device = element.get("type") == "device"
                self.extensions[name] = Extension(name, is_device, depends, provisional, element.get("promotedto", ""))
        for feature in features:
            for block in filter(is_vulkan, feature.findall("require")):
                for item in filter(is_vulkan, block):
                    self._require(item, feature.attrib["name"])

    def _require(self, item: ET.Element, provider: str) -> None:
        name = item.get("name", "")
        if item.tag == "enum" and "extends" in item.attrib:
            value = name
            while value in self._value_aliases:
                value = self._value_aliases[value]
            # A new name for a value of the type's own list brings nothing.
            if value not in self._own_values:
                self.value_providers.setdefault(value, set()).add(provider)
        if item.tag == "enum" and "extends" in item.attrib and "alias" not in item.attrib:
            values = self.enums.setdefault(self.resolve(item.attrib["extends"]), [])
            if name not in values:
                values.append(name)
        elif item.tag == "type":
            self._provide(self.resolve(name), provider)
        elif item.tag == "command":
            command = self.commands[self.resolve(name)]
            if name not in command.names:
                command.names.append(name)
            self._provide(command.name, provider)

    def _provide(self, name: str, provider: str) -> None:
        self.providers.setdefault(name, set()).add(provider)

    def _drop_unprovided(self) -> None:
        self.commands = {name: c for name, c in self.commands.items() if c.names}
        used = set(self.providers)
        pending = [c.parameters for c in self.commands.values()]
        pending += [s.members for s in self.structs.values() if s.name in used]
        while pending:
            for member in pending.pop():
                member.type = self.resolve(member.type)
                if member.type not in used and member.type in self.structs:
                    pending.append(self.structs[member.type].members)
                used.add(member.type)
        used |= {self.resolve(bits) for flags, bits in self.flag_bits.items() if flags in used}
        self.structs = {name: s for name, s in self.structs.items() if name in used}
        self.enums = {name: values for name, values in self.enums.items() if name in used}
        self.object_types = {name: value for name, value in self.object_types.items() if name in used}
