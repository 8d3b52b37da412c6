"""The rules of the source's layout that import-linter does not state."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "equigrid").rglob("*.py"))


def imported(node):
    """The project's modules that a file imports at run time, within functions too."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.If) and "TYPE_CHECKING" in ast.dump(child.test):
            continue
        if isinstance(child, ast.ImportFrom) and (child.module or "").startswith("equigrid."):
            for alias in child.names:
                module = ROOT.joinpath(*child.module.split("."))
                yield module / alias.name if module.is_dir() else module
        yield from imported(child)


def test_no_two_folders_import_each_other():
    folders = nx.DiGraph()
    for path in SOURCES:
        for module in imported(ast.parse(path.read_text("utf-8"))):
            ends = (each.relative_to(ROOT).parts for each in (path.with_suffix(""), module))
            # Below the folder that they share, each end is one file or one whole subfolder.
            if pair := next(((a, b) for a, b in zip(*(_prefixes(e) for e in ends)) if a != b), None):  # noqa: B905
                folders.add_edge(*pair)
    cycles = [
        cycle for cycle in nx.simple_cycles(folders) if any(ROOT.joinpath(*each).is_dir() for each in cycle)
    ]
    assert not [" > ".join("/".join(each) for each in cycle) for cycle in cycles]


def _prefixes(parts):
    return [parts[: count + 1] for count in range(len(parts))]


def test_no_folder_has_much_more_than_twenty_files():
    counts = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert not [folder for folder, count in counts.items() if count > 21]


def test_a_class_name_means_one_thing():
    """Each study has its own `Parameters`, which mean the same."""
    places = defaultdict(list)
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef) and node.name != "Parameters":
                places[node.name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert not {name: files for name, files in places.items() if len(files) > 1}
