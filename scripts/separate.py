"""Checks each C++ source of a build that is or lies in one of those paths by itself: separate.py BUILD PATH...

It makes no code, which would take longer and show nothing more of the includes.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def check(entry: dict[str, str]) -> bool:
    command = entry["command"] + " -fsyntax-only"
    result = subprocess.run(command, shell=True, cwd=entry["directory"], capture_output=True, text=True)
    print(result.stdout + result.stderr, end="", flush=True)
    return result.returncode == 0


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    entries = json.loads((build / "compile_commands.json").read_text())
    paths = {Path(name).resolve() for name in sys.argv[2:]}
    # A file that several targets share is checked once.
    by_file = {Path(one["file"]).resolve(): one for one in entries}
    chosen = [entry for file, entry in by_file.items() if paths & {file, *file.parents}]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(check, chosen))
    print(f"separate: {sum(results)} of {len(results)} files are right by themselves")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
