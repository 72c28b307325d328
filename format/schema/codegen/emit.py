"""Writes the generated C++: declarations and tables only. The code that acts on them is in format/."""

from __future__ import annotations

import re
from collections.abc import Iterator

import special_cases
from fields import Field, Layout, decayed, destroyed_parameter
from registry import Command, Registry

Lines = Iterator[str]


def declarations(command: Command) -> str:
    return ", ".join(parameter.declaration for parameter in command.parameters)


def arguments(command: Command, prefix: str = "") -> str:
    return ", ".join(prefix + parameter.name for parameter in command.parameters)


def api_header(registry: Registry) -> Lines:
    commands = registry.commands.values()
    yield '#pragma once\n#include "format/schema/vulkan.hpp"\nnamespace bda {'
    yield "enum class Command : uint16_t {"
    yield from (f"    {command.name}," for command in commands)
    yield from (f"    {name} = {c.name}," for c in commands for name in c.names if name != c.name)
    yield f"}};\ninline constexpr size_t commandCount = {len(commands)};"

    yield "namespace args {"
    for command in commands:
        yield f"struct {command.name} {{\n    static constexpr Command command = Command::{command.name};"
        yield from (f"    {decayed(parameter).declaration};" for parameter in command.parameters)
        yield "};" if command.result == "void" else f"    {command.result} result;\n}};"
        yield from (f"using {name} = {command.name};" for name in command.names if name != command.name)
    yield "}  // namespace args"

    yield "struct DispatchTable {\n    PFN_vkVoidFunction functions[commandCount] = {};"
    for index, command in enumerate(commands):
        yield (
            f"    {command.result} {command.name}({declarations(command)}) const {{ return "
            f"reinterpret_cast<PFN_{command.name}>(functions[{index}])({arguments(command)}); }}"
        )
    yield "};"

    for struct in registry.structs.values():
        if struct.structure_type:
            yield (
                f"constexpr VkStructureType structureTypeOf(const {struct.name}*) "
                f"{{ return {struct.structure_type}; }}"
            )
    yield "}  // namespace bda"


def sanitisers_header(layouts: list[Layout]) -> Lines:
    yield '#pragma once\n#include "generated/api.hpp"\nnamespace bda {\nstruct Sanitising;'
    yield from (f"void sanitise({layout.cpp_type}&, Sanitising&);" for layout in layouts if layout.sanitised)
    yield "}  // namespace bda"


def field_row(layout: Layout, field: Field) -> str:
    measure = "nullptr"
    if field.measure:
        measure = (
            f"[](const void* owner) -> uint64_t {{ [[maybe_unused]] const auto& s = "
            f"*static_cast<const {layout.cpp_type}*>(owner); return {field.measure}; }}"
        )
    flags = " | ".join(f"Field::{flag}" for flag in field.flags) or "0"
    return (
        f'    {{"{field.name}", {measure}, {field.offset}, sizeof({field.element}), {field.type}, '
        f"{field.capacity}, Kind::{field.kind}, Shape::{field.shape}, {flags}}},"
    )


def layout_row(layout: Layout, registry: Registry, hidden: dict[str, str]) -> str:
    providers = registry.providers.get(layout.name, set())
    hider = f'"{min(providers)}"' if providers and providers <= set(hidden) else "nullptr"
    sanitiser = f"&sanitiseAs<{layout.cpp_type}>" if layout.sanitised else "nullptr"
    return (
        f'{{"{layout.name}", {layout.name}_fields, {sanitiser}, sizeof({layout.cpp_type}), '
        f"{layout.structure_type or 'noStructureType'}, {hider}}}"
    )


def is_device_level(registry: Registry, handle: str) -> bool:
    while handle not in ("VkDevice", ""):
        handle = registry.resolve(registry.handle_parents.get(handle, ""))
    return handle != ""


def role(registry: Registry, command: Command) -> str:
    if command.name in special_cases.LOADER_COMMANDS:
        return "Loader"
    if command.name.startswith("vkCmd"):
        return "Recording"
    if destroyed_parameter(command, registry):
        return "Destroy"
    if any(name in special_cases.SIGNALS for name in command.names):
        return "Signal"
    return "Query" if command.name.startswith(("vkGet", "vkEnumerate")) else "Action"


def tables_source(
    registry: Registry, structs: list[Layout], commands: list[Layout], hidden: dict[str, str]
) -> Lines:
    yield '#include "format/schema/schema.hpp"\n#include "generated/sanitisers.hpp"\nnamespace bda {\nnamespace {'
    yield "template <class T> void sanitiseAs(void* value, Sanitising& c) { sanitise(*static_cast<T*>(value), c); }"
    for layout in structs + commands:
        yield f"constexpr Field {layout.name}_fields[] = {{"
        yield from (field_row(layout, field) for field in layout.fields)
        yield "};"

    yield "constexpr Layout structs[] = {"
    yield from (f"    {layout_row(layout, registry, hidden)}," for layout in structs)
    yield "};\nconstexpr CommandInfo commands[] = {"
    for command, layout in zip(registry.commands.values(), commands):
        assign = "" if command.result == "void" else "a.result = "
        invoke = (
            f"[](PFN_vkVoidFunction function, void* values) {{ auto& a = *static_cast<{layout.cpp_type}*>"
            f"(values); {assign}reinterpret_cast<PFN_{command.name}>(function)({arguments(command, 'a.')}); }}"
        )
        on_device = is_device_level(registry, command.parameters[0].type)
        yield (
            f"    {{{layout_row(layout, registry, hidden)}, {invoke}, Role::{role(registry, command)}, "
            f"{str(on_device).lower()}, {str(command.result == 'VkResult').lower()}}},"
        )
    yield "};\nconstexpr CommandName names[] = {"
    yield from (f'    {{"{name}", Command::{command.name}}},' for name, command in sorted_names(registry))
    yield "};\nconstexpr ObjectTypeInfo objectTypes[] = {"
    destroyers = {}
    for command in registry.commands.values():
        destroyed = destroyed_parameter(command, registry)
        if destroyed and not destroyed.pointers:
            destroyers[destroyed.type] = f"Command::{command.name}"
    for handle, value in registry.object_types.items():
        on_device = is_device_level(registry, handle)
        yield f'    {{"{handle}", {value}, {destroyers.get(handle, "std::nullopt")}, {str(on_device).lower()}}},'
    yield "};\nconstexpr ExtensionInfo extensions[] = {"
    for name in sorted(registry.extensions):
        reason = '"{}"'.format(hidden[name].replace('"', '\\"')) if name in hidden else "nullptr"
        yield f'    {{"{name}", {reason}}},'
    yield "};\n}  // namespace"
    yield "constinit const Schema schema{structs, commands, names, objectTypes, extensions};"
    yield "}  // namespace bda"


def sorted_names(registry: Registry) -> list[tuple[str, Command]]:
    return sorted(((name, c) for c in registry.commands.values() for name in c.names), key=lambda row: row[0])


def enums_source(registry: Registry) -> Lines:
    yield '#include "format/schema/enum_names.hpp"\nnamespace bda {\nnamespace {'
    for name, values in registry.enums.items():
        if values:
            yield f"constexpr EnumValue {name}_values[] = {{"
            yield from (f'    {{"{value}", static_cast<int64_t>({value})}},' for value in values)
            yield "};"
    yield 'constexpr EnumInfo everyEnum[] = {\n    {"", {}},'
    yield from (f'    {{"{name}", {name + "_values" if v else "{}"}}},' for name, v in registry.enums.items())
    yield "};\nconstexpr OlderSpelling everySpelling[] = {"
    yield from (f'    {{"{name}", "{older}"}},' for name, older in sorted(registry.older_spellings().items()))
    yield "};\n}  // namespace\nconstinit const std::span<const EnumInfo> enumTypes = everyEnum;"
    yield "constinit const std::span<const OlderSpelling> olderSpellings = everySpelling;\n}  // namespace bda"


def channels_row(name: str) -> str:
    """Reads the channels from a format's name, since vk.xml's lists of components have had errors."""
    kinds = {"UNORM": "Unorm", "SRGB": "Unorm", "SNORM": "Snorm", "UINT": "Uint", "USCALED": "Uint", "SINT": "Sint"}
    kinds |= {"SSCALED": "Sint", "UFLOAT": "Ufloat", "SFLOAT": "Sfloat"}
    found = re.fullmatch(r"VK_FORMAT_((?:[RGBAXE]\d+)+)_([A-Z]+)(?:_\d?PACK(\d+))?(?:_[A-Z]+)?", name)
    if not found or found[2] not in kinds:
        return "Numeric::None"
    places = {}
    start = 0
    for letter, digits in re.findall(r"(\D)(\d+)", found[1]):
        bits = int(digits)
        # A packed word is named from its highest bits down.
        word = int(found[3] or bits)
        shift = start - start % word + word - start % word - bits if found[3] else start
        places[letter] = f"{{{shift}, {bits}}}"
        start += bits
    rgb = ", ".join(places.get(letter, "{}") for letter in ("RGB" if "R" in places else "AAA"))
    return f"Numeric::{kinds[found[2]]}, {{{{{rgb}}}}}, {places.get('E', '{}')}, {places.get('A', '{}')}"


def formats_source(registry: Registry) -> Lines:
    yield '#include "common/vulkan/texel_blocks.hpp"\nnamespace bda {\nnamespace {'
    yield "constexpr FormatInfo everyFormat[] = {"
    for entry in registry.formats:
        name = entry.get("name", "")
        if name in registry.enums["VkFormat"]:
            planes = ", ".join(plane.get("compatible", "") for plane in entry.findall("plane"))
            extent = entry.get("blockExtent", "1,1,1")
            last = entry.findall("plane")[-1].attrib if planes else {}
            divisors = f"{last.get('widthDivisor', 1)}, {last.get('heightDivisor', 1)}"
            block = f"{entry.get('blockSize')}, {{{extent}}}"
            yield f"    {{{name}, {{{block}}}, {{{planes}}}, {{{divisors}}}, {channels_row(name)}}},"
    yield "};\n}  // namespace\nconstinit const std::span<const FormatInfo> formats = everyFormat;\n}  // namespace bda"


def entry_points_source(registry: Registry) -> Lines:
    yield '#include "capture-layer/dispatch/intercept.hpp"\nnamespace bda::capture {\nnamespace {'
    names = sorted_names(registry)
    for index, (name, command) in enumerate(names):
        void = command.result == "void"
        yield f"VKAPI_ATTR {command.result} VKAPI_CALL entry_{name}({declarations(command)}) {{"
        yield f"    args::{command.name} values{{{arguments(command)}{'' if void else ', {}'}}};"
        yield f"    intercept({index}, &values);"
        yield "}" if void else "    return values.result;\n}"
    yield "}  // namespace\nPFN_vkVoidFunction entryPoint(uint32_t name) {"
    yield "    static const PFN_vkVoidFunction all[] = {"
    yield from (f"        reinterpret_cast<PFN_vkVoidFunction>(&entry_{name})," for name, _ in names)
    yield "    };\n    return all[name];\n}\n}  // namespace bda::capture"
