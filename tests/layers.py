"""Checks that each folder of src/ uses only those above it, and that no modules use each other.

It reads the paths in the source as text, and follows re-exports to the file that defines each name.
Unit tests are left out.
"""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent / "src"
LAYERS = [
    "input",
    "files",
    "hopping",
    "dsp",
    "link",
    "recording",
    "radio",
    "flow",
    "api",
    "serve",
    "cli",
    "fuzz",
]
USE = re.compile(r"^\s*(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)
PATH = re.compile(r"\b\w+(?:::\w+)+")


def module_of(file):
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def code_of(file):
    code = re.sub(r"//.*|\(in [\w:]+\)", "", file.read_text())
    return re.split(r"#\[cfg\(test\)\]\nmod tests \{", code)[0]


def expand(tree):
    """`a::{b, c::{d}}` as `a::b` and `a::c::d`."""
    inner = re.compile(r"([\w:]*)\{([^{}]*)\}")
    while inner.search(tree):
        tree = inner.sub(
            lambda it: ",".join(
                it[1] + name.strip() for name in it[2].split(",") if name.strip()
            ),
            tree,
        )
    return [
        path.split(" as ")[0].strip().removesuffix("::self") for path in tree.split(",")
    ]


FILES = [file for file in SOURCE.rglob("*.rs") if file.name != "main.rs"]
MODULES = {
    module_of(file): code_of(file) for file in FILES if "tests" not in module_of(file)
}


def imports(module, public):
    uses = [
        tree for marker, tree in USE.findall(MODULES[module]) if bool(marker) == public
    ]
    return [path for tree in uses for path in expand(tree)]


def resolve(module, path):
    """The module that defines what `path` names, or None if that is in another crate."""
    names = path.split("::")
    if names[0] in ("crate", "farch"):
        module, names = (), names[1:]
    elif names[0] not in ("self", "super") and (*module, names[0]) not in MODULES:
        return None
    for name in names:
        if name == "super":
            module = module[:-1]
        elif (*module, name) in MODULES:
            module = (*module, name)
        elif name != "self":
            known = imports(module, True) + imports(module, False)
            source = next((it for it in known if it.endswith(f"::{name}")), None)
            return resolve(module, source) if source else module
    return module


def uses(module):
    paths = imports(module, False) + PATH.findall(USE.sub("", MODULES[module]))
    return {resolve(module, path) for path in paths} - {None, module}


def problems():
    # For each folder, which of its files and subfolders use which. Its own mod.rs is one of them.
    folders = {}
    for user in MODULES:
        for used in uses(user):
            depth = next(
                n for n in range(len(user) + 1) if user[: n + 1] != used[: n + 1]
            )
            near, far = user[: depth + 1], used[: depth + 1]
            folders.setdefault(user[:depth], {}).setdefault(near, set()).add(far)
            if (
                depth == 0
                and user
                and used
                and LAYERS.index(user[0]) < LAYERS.index(used[0])
            ):
                yield f"{'::'.join(user)} uses {'::'.join(used)}, which is in a later layer"
    for graph in folders.values():
        while True:
            try:
                TopologicalSorter(graph).prepare()
                break
            except CycleError as error:
                cycle = error.args[1][::-1]
                yield " uses ".join("::".join(module) for module in cycle)
                graph[cycle[0]].remove(cycle[1])


if __name__ == "__main__":
    sys.exit("\n".join(sorted(problems())) or None)
