"""Fails if a file of `src` imports from a later layer, or if files import each other in a circle."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]

SOURCE = Path("src")
TEST_CODE = {"tests", "testing", "schemas", "fuzzing", "probes"}


def module_of(file: Path) -> Module:
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def code_of(file: Path) -> str:
    """The file without its comments and its unit tests."""
    text = re.split(r"#\[cfg\(test\)\]\s*mod tests \{", file.read_text())[0]
    return re.sub(r"^\s*//.*$", "", text, flags=re.MULTILINE)


def expand(tree: str) -> list[str]:
    """`a::{b, c::{d, e}}` as `a::b`, `a::c::d` and `a::c::e`."""
    tree = re.sub(r"\s+as\s+\w+|\s+", "", tree)
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        paths = ",".join(group[1] + item for item in group[2].split(",") if item)
        tree = tree[: group.start()] + paths + tree[group.end() :]
    return tree.split(",")


USE = re.compile(r"^\s*(pub(?:\([\w :]+\))? )?use ([^;]+);", re.MULTILINE)
CODE = {module_of(file): code_of(file) for file in sorted(SOURCE.rglob("*.rs"))}
CODE = {module: code for module, code in CODE.items() if not TEST_CODE & set(module)}


def absolute(module: Module, path: str) -> Module | None:
    """The path from the crate's root, or None for one in another crate."""
    parts = path.split("::")
    if parts[0] == "crate":
        return tuple(parts[1:])
    if parts[0] not in ("self", "super") and (*module, parts[0]) not in CODE:
        return None
    depth = len(module) - parts.count("super")
    return module[:depth] + tuple(part for part in parts if part not in ("self", "super"))


def used(module: Module, *, exported: bool) -> Iterator[Module]:
    for public, tree in USE.findall(CODE[module]):
        if bool(public) == exported:
            yield from filter(None, (absolute(module, path) for path in expand(tree)))


def home(path: Module) -> Module:
    """The file that defines an item, found through any re-exports."""
    depth = max(depth for depth in range(len(path) + 1) if path[:depth] in CODE)
    module, item = path[:depth], path[depth : depth + 1]
    origins = [origin for origin in used(module, exported=True) if origin[-1:] == item]
    return home(origins[0]) if origins else module


def imports(module: Module) -> set[Module]:
    body = USE.sub("", CODE[module])
    spelt_out = (absolute(module, path) for path in re.findall(r"(?<![\w:])[a-z_]+(?:::\w+)+", body))
    paths = [*used(module, exported=False), *filter(None, spelt_out)]
    return {home(path) for path in paths} - {module, ()}


def faults() -> Iterator[str]:
    graph = {module: imports(module) for module in CODE if module not in ((), ("main",))}
    layers = re.findall(r"^mod (\w+);", CODE[()], re.MULTILINE)
    for module, others in graph.items():
        for other in sorted(others):
            if layers.index(other[0]) > layers.index(module[0]):
                yield f"{'::'.join(module)} imports {'::'.join(other)}, of a later layer in lib.rs"
    while True:
        try:
            TopologicalSorter(graph).prepare()
            return
        except CycleError as error:
            circle = error.args[1][::-1]
            yield "circle: " + " -> ".join("::".join(module) for module in circle)
            graph[circle[0]].discard(circle[1])


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
