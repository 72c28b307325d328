"""Writes what a device must have for each name of the API. The result mirrors format/schema/providers.hpp."""

from __future__ import annotations

import json
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path

from registry import Registry

# These come from the specification's appendix on SPIR-V, which vk.xml does not have.
SPIRV_VERSIONS = {
    "SPIR-V 1.1": {"VK_VERSION_1_1"},
    "SPIR-V 1.2": {"VK_VERSION_1_1"},
    "SPIR-V 1.3": {"VK_VERSION_1_1"},
    "SPIR-V 1.4": {"VK_VERSION_1_2", "VK_KHR_spirv_1_4"},
    "SPIR-V 1.5": {"VK_VERSION_1_2"},
    "SPIR-V 1.6": {"VK_VERSION_1_3"},
}


def capability_numbers(grammar: Path) -> dict[str, int]:
    kinds = json.loads(grammar.read_text(encoding="utf-8"))["operand_kinds"]
    enumerants = next(kind for kind in kinds if kind["kind"] == "Capability")["enumerants"]
    return {name: int(one["value"]) for one in enumerants for name in [one["enumerant"], *one.get("aliases", [])]}


def core_name(provider: str) -> str:
    """The registry splits each version into parts."""
    return re.sub(r"^VK_(BASE|COMPUTE|GRAPHICS)_VERSION", "VK_VERSION", provider)


def enabler(enable: ET.Element) -> str:
    """Empty for a feature or a property."""
    return core_name(enable.attrib.get("version", enable.attrib.get("extension", "")))


def quoted(words: set[str]) -> str:
    return '"' + " ".join(sorted(words)) + '"'


def api_names(registry: Registry) -> dict[str, set[str]]:
    """Commands, structs and values, without those that every device has."""
    values = {value for name, some in registry.enums.items() if name != "VkStructureType" for value in some}
    names = dict(SPIRV_VERSIONS)
    for name, providers in [*registry.providers.items(), *registry.value_providers.items()]:
        if name in registry.commands or name in registry.structs or name in values:
            names[name] = set(map(core_name, providers))
    for element in registry.spirv_extensions:
        names[element.attrib["name"]] = {enabler(e) for e in element}
    return {name: providers for name, providers in names.items() if "VK_VERSION_1_0" not in providers}


def is_used_by_calls(name: str) -> bool:
    return not re.match(r"VkPhysicalDevice\w*(Features|Properties)[A-Z0-9]*$", name)


def source(registry: Registry, grammar: Path) -> Iterator[str]:
    names = api_names(registry)
    shown = {provider for name, providers in names.items() if is_used_by_calls(name) for provider in providers}
    yield '#include "format/schema/providers.hpp"\nnamespace bda {\nnamespace {'
    yield "constexpr ProvidedName providedNames[] = {"
    yield from (f'    {{"{name}", {quoted(names[name])}}},' for name in sorted(names))

    yield "};\nconstexpr CapabilityInfo capabilities[] = {"
    numbers = capability_numbers(grammar)
    for element in registry.spirv_capabilities:
        name = element.attrib["name"]
        providers = {enabler(e) for e in element} - {""}
        features = {e.get("feature", "") for e in element} - {""}
        operations = [e.attrib["value"] for e in element if e.get("member") == "subgroupSupportedOperations"]
        shown |= providers
        if name in numbers and "VK_VERSION_1_0" not in providers:
            mask = " | ".join(operations) or "0"
            yield f'    {{{numbers[name]}, "{name}", {quoted(providers)}, {quoted(features)}, {mask}}},'

    yield "};\nconstexpr DeviceExtension deviceExtensions[] = {"
    for name, extension in sorted(registry.extensions.items()):
        depends = quoted(set(re.findall(r"VK_\w+", extension.depends)))
        if extension.is_device:
            yield f'    {{"{name}", "{extension.promoted_to}", {depends}, {str(name in shown).lower()}}},'
    yield "};\n}  // namespace"
    yield "constinit const Providers providerTables{providedNames, capabilities, deviceExtensions};"
    yield "}  // namespace bda"
