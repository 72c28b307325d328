"""Turns vk.xml into the tables and entry points that the layer, the replayer and the JSON output share."""

import argparse
from pathlib import Path

import emit
import hiding
import providers
import fast_path
from fields import Describer
from registry import Registry


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("registry", type=Path, help="vk.xml")
    parser.add_argument("grammar", type=Path, help="spirv.core.grammar.json")
    parser.add_argument("extensions", type=Path, help="extensions.txt")
    parser.add_argument("output", type=Path, help="the folder to write to")
    options = parser.parse_args()

    registry = Registry(options.registry)
    describer = Describer(registry)
    structs = [describer.struct(struct) for struct in registry.structs.values()]
    commands = [describer.command(command) for command in registry.commands.values()]
    sections = hiding.read_sections(options.extensions)
    hidden = hiding.hidden_extensions(registry, structs + commands, sections)

    files = {
        "api.hpp": emit.api_header(registry),
        "sanitisers.hpp": emit.sanitisers_header(structs + commands),
        "fast_path.hpp": fast_path.header(structs, commands, emit.sorted_names(registry)),
        "tables.cpp": emit.tables_source(registry, structs, commands, hidden),
        "enums.cpp": emit.enums_source(registry),
        "formats.cpp": emit.formats_source(registry),
        "providers.cpp": providers.source(registry, options.grammar),
        "entry_points.cpp": emit.entry_points_source(registry),
    }
    options.output.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        text = "\n".join(["// Generated from vk.xml by format/schema/codegen. Do not edit.", *lines, ""])
        (options.output / name).write_text(text, encoding="utf-8")
    (options.output / "coverage.md").write_text("\n".join([*hiding.coverage(sections), ""]), "utf-8")


if __name__ == "__main__":
    main()
