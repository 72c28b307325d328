"""Runs clang-tidy on C++ sources and the headers that they include: tidy.py BUILD SOURCE...

Most of its time goes into the Vulkan headers, once for each translation unit. So files that define no
name twice are checked together as one unit: the product in some, and the tests in others.
"""

from __future__ import annotations

import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WINDOWS_PROGRAMS = ROOT / "tests/wine/programs"
# The helper of exported programs calls the loader directly, so it sees other declarations in the Vulkan headers.
APART = [ROOT / "tests", ROOT / "tools/repro-helper"]
WINDOWS_FLAGS = ["--target=x86_64-w64-mingw32", "-std=c++20", f"-I{ROOT}", "-isystem/usr/share/mingw-w64/include"]
# Those headers paste an l to their numbers.
WINDOWS_FLAGS += ["-D__MSABI_LONG(x)=x"]
C_FUNCTION = re.compile(r'^extern "C" [^{;]*?(\w+)\([^"]', re.M)
DEFINITION = re.compile(
    r"^(?:(?:class|struct|enum class) (\w+)|(?!namespace|template|using)\w[^(=;\n]*[ *&](\w+) ?[({=;])", re.M
)


@dataclass
class Unit:
    kind: Path | None  # the folder among APART, or the root; None for one that takes no other file
    flags: dict[str, None] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    names: set[str] = field(default_factory=set)

    def has_room_for(self, names: set[str]) -> bool:
        """The limit keeps two cores busy, and some checks grow faster than their unit."""
        return len(self.files) < 90 and not self.names & names


def flags_of(command: str) -> list[str]:
    words = shlex.split(command)
    flags = [word for word in words if word.startswith(("-I", "-D", "-std", "-Wall", "-Wextra", "-Wno-"))]
    return flags + [f"-isystem{path}" for option, path in zip(words, words[1:]) if option == "-isystem"]


def private_names(source: str) -> set[str]:
    """What a file defines in its unnamed namespace, with the name of the namespace around that."""
    found = re.search(r"^namespace ([\w:]+) \{.*?^namespace \{(.*)^}  // namespace$", source, re.M | re.S)
    return {f"{found[1]}::{kind or other}" for kind, other in DEFINITION.findall(found[2])} if found else set()


def commands_of(build: Path) -> dict[Path, str]:
    """The command that compiles each file, by itself or in a unity build."""
    commands: dict[Path, str] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        path = Path(entry["file"])
        parts = re.findall(r'#include "(.*)"', path.read_text()) if path.parent.name == "Unity" else [path]
        commands |= {Path(part).resolve(): entry["command"] for part in parts}
    return commands


def gather(build: Path, sources: list[Path]) -> list[Unit]:
    units: list[Unit] = []
    commands = commands_of(build)
    for path in sources:
        if path.parent == WINDOWS_PROGRAMS:
            units.append(Unit(None, dict.fromkeys(WINDOWS_FLAGS), [path]))
            continue
        if path not in commands:
            sys.exit(f"clang-tidy: nothing builds {path}")
        kind = next((folder for folder in APART if folder in path.parents), ROOT)
        source = path.read_text()
        names = private_names(source) | set(C_FUNCTION.findall(source))
        unit = next((one for one in units if one.kind == kind and one.has_room_for(names)), None)
        if unit is None:
            units.append(unit := Unit(kind))
        unit.flags |= dict.fromkeys(flags_of(commands[path]))
        unit.files.append(path)
        unit.names |= names
    return sorted(units, key=lambda one: -len(one.files))


def check(build: Path, number: int, unit: Unit) -> bool:
    source = build / "tidy" / f"unit{number}.cpp"
    parts = (f'#define main main{i} // NOLINT\n#include "{path}"\n#undef main\n' for i, path in enumerate(unit.files))
    source.write_text("".join(parts))
    ours = f"^{re.escape(str(ROOT))}/(common|format|capture-layer|replayer|tools|tests)/"
    command = ["clang-tidy-22", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", f"--header-filter={ours}"]
    # libstdc++ 12 calls its own deprecated functions from std::stable_sort.
    command += [str(source), "--", *unit.flags, "-Wno-deprecated-declarations"]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        print(result.stdout + result.stderr, flush=True)
    return result.returncode == 0


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    (build / "tidy").mkdir(exist_ok=True)
    units = gather(build, [Path(name).resolve() for name in sys.argv[2:] if name.endswith(".cpp")])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda numbered: check(build, *numbered), enumerate(units)))
    print(f"clang-tidy: {sum(len(unit.files) for unit in units)} files in {len(units)} units")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
