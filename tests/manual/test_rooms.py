"""Imports run one way between the package's rooms, and the verifier stands apart from the model."""

import ast
from pathlib import Path

import networkx as nx
import pytest

PACKAGE = Path(__file__).parents[2] / "src/relight"

# From the top down. A room imports only from the levels below its own.
PACKAGE_LEVELS = [
    "__init__ __main__",
    "_cli",
    "_studies",
    "_workflow",
    "_update _milp",
    "_dispatcher",
    "_report _optimize _feeders _storms",
    "_orders _fitting _damage",
    "_trials _readers",
    "_replay",
    "_verify _constraints _crews _curves _words _csv _graphs",
    "_case _plan",
    "_circuit",
    "_records",
    "_files",
    "_errors",
]


def statements(node):
    """Also those inside functions, but not those that only a type checker reads."""
    for child in ast.iter_child_nodes(node):
        if not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield child
            yield from statements(child)


def imported(source):
    """Each imported name in full, as a list of its parts."""
    for node in statements(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def edges(folder):
    """(file, its room, the room that it imports), for the rooms directly in a folder."""
    prefix = list(folder.relative_to(PACKAGE.parent).parts)
    rooms = {path.stem for path in folder.iterdir()}
    for path in sorted(folder.rglob("*.py")):
        room = path.relative_to(folder).with_suffix("").parts[0]
        for parts in imported(path.read_text("utf-8")):
            if parts[: len(prefix)] == prefix:
                other = next(iter(parts[len(prefix) :]), None)
                yield path, room, other if other in rooms else "__init__"


@pytest.mark.slow
def test_imports_run_downwards():
    depth = {room: number for number, level in enumerate(PACKAGE_LEVELS) for room in level.split()}
    rooms = {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in PACKAGE.rglob("*.py")}
    assert rooms == set(depth), "give each room a level"
    upwards = [
        f"{path.relative_to(PACKAGE)} imports {other}"
        for path, room, other in edges(PACKAGE)
        if room != other and depth[other] <= depth[room]
    ]
    assert not upwards


@pytest.mark.slow
def test_the_verifier_knows_only_the_file_formats():
    used = {other for _, room, other in edges(PACKAGE) if room == "_verify"}
    assert used == {"_verify", "_case", "_circuit", "_plan"}


def test_imports_inside_the_solver_make_no_circle():
    """Neither among its packages, nor among the files of any one of them."""
    for marker in (PACKAGE / "_optimize").rglob("__init__.py"):
        pairs = [(layer, other) for _, layer, other in edges(marker.parent) if layer != other]
        assert not list(nx.simple_cycles(nx.DiGraph(pairs))), marker.parent


def test_the_solver_takes_only_verdicts_from_the_verifier():
    taken = {
        ".".join(parts[2:])
        for path in (PACKAGE / "_optimize").rglob("*.py")
        for parts in imported(path.read_text("utf-8"))
        if parts[:2] == ["relight", "_verify"]
    }
    assert "verify" in taken
    assert all(x in ("verify", "costs.claim_faults") or x.startswith("result.") for x in taken)


def test_imports_inside_functions_are_seen():
    source = "def f():\n    from a.b import c\nif TYPE_CHECKING:\n    import d"
    assert list(imported(source)) == [["a", "b", "c"]]
