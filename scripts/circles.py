"""Fails if includes run in a circle: circles.py ROOT FILE...

Within each folder, its subfolders and its loose modules (a header with its source) must form an order.
common/base lies below format, and the rest of common above it, so it counts as a top-level folder.
"""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

INCLUDE = re.compile(r'^#include "(.+)"', re.M)
# Neither of these may include the other, though one way would be no circle.
APART = {"capture-layer", "replayer"}

Edges = dict[tuple[str, str], str]


def nodes_of(path: Path) -> list[str]:
    """Each folder on the way to a file, and then its module."""
    parts = path.with_suffix("").parts
    if parts[:2] == ("common", "base"):
        parts = ("common/base", *parts[2:])
    return ["/".join(parts[: depth + 1]) for depth in range(len(parts))]


def edges_of(root: Path, files: list[Path]) -> Edges:
    """From each pair of siblings of which the first includes the second, to one include that shows it."""
    edges: Edges = {}
    for file in files:
        for included in INCLUDE.findall((root / file).read_text()):
            pairs = zip(nodes_of(file), nodes_of(Path(included)))
            if parted := next((pair for pair in pairs if pair[0] != pair[1]), None):
                edges.setdefault(parted, f"{file} includes {included}")
    return edges


def faults_in(edges: Edges) -> list[str]:
    faults = [f"{why}, and those two folders must stay apart" for pair, why in edges.items() if set(pair) == APART]
    users: dict[str, set[str]] = defaultdict(set)
    for user, used in edges:
        users[used].add(user)
    while True:
        try:
            TopologicalSorter(users).prepare()
            return faults
        except CycleError as error:
            circle = error.args[1]
            faults.append("a circle:" + "".join(f"\n  {edges[pair]}" for pair in zip(circle, circle[1:])))
            users[circle[1]].remove(circle[0])


def main() -> int:
    faults = faults_in(edges_of(Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]]))
    for fault in faults:
        print(f"includes: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
