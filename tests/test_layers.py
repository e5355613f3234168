"""Imports run one way and in no circle, and no part uses another's private names."""

import ast
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parents[1]
# A part may import only from those before it. A package's own top files gather its public names.
ORDER = {
    "macro": "errors compiled roads measure junctions density packets exact network __init__",
    "mesa_traffic": "scenario readers micro simulation agents analysis operators plots results "
    "reporting studies env dashboard cli __init__ __main__",
}
PARTS = [f"{package}.{part}" for package, parts in ORDER.items() for part in parts.split()]
# Parts that may import Mesa.
FACES = {"mesa_traffic.agents"}
# What every named tuple has.
TUPLE_NAMES = {"_asdict", "_field_defaults", "_fields", "_make", "_replace"}
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): file
    for package in ORDER
    for file in sorted((ROOT / package).rglob("*.py"))
}


def part(module):
    return ".".join(module.split(".")[:2])


@cache
def nodes(module):
    """All of a module, with the imports inside functions and under TYPE_CHECKING."""
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def imported_names(module):
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def home(name):
    """The module of ours that a dotted name is, or is taken from."""
    parent = name.rpartition(".")[0]
    choices = (name, f"{name}.__init__", parent, f"{parent}.__init__")
    return next((choice for choice in choices if choice in MODULES), None)


def imports(module):
    return set(filter(None, map(home, imported_names(module))))


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in TUPLE_NAMES


@cache
def private_names(owner):
    """The private attributes, functions and constants that a part defines."""
    names = set()
    for node in (node for module in MODULES if part(module) == owner for node in nodes(module)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and on_self(node):
            names.add(node.attr)
    return set(filter(is_private, names))


def on_self(attribute):
    return isinstance(attribute.value, ast.Name) and attribute.value.id in ("self", "cls")


def attributes_of_others(module):
    """The attributes that a module takes from anything but `self`, also through `getattr`."""
    for node in nodes(module):
        match node:
            case ast.Attribute() if not on_self(node):
                yield node.attr
            case ast.Call(
                ast.Name("getattr" | "hasattr" | "setattr"), [of, ast.Constant(name), *_]
            ):
                if not ast.unparse(of).startswith("mesa."):
                    yield name


@pytest.mark.parametrize("own", PARTS)
def test_imports_run_one_way(own):
    allowed = PARTS[: PARTS.index(own) + 1]
    for module in (module for module in MODULES if part(module) == own):
        assert not {name for name in imports(module) if part(name) not in allowed}, module
        libraries = {name.partition(".")[0] for name in imported_names(module)}
        assert own in FACES or "mesa" not in libraries, module


def test_every_part_has_its_place():
    assert set(map(part, MODULES)) == set(PARTS)


def test_imports_run_in_no_circle():
    graph = nx.DiGraph((module, other) for module in MODULES for other in imports(module))
    assert [group for group in nx.strongly_connected_components(graph) if len(group) > 1] == []


@pytest.mark.parametrize("own", PARTS)
def test_no_part_uses_anothers_private_names(own):
    foreign = set().union(*map(private_names, PARTS)) - private_names(own)
    for module in (module for module in MODULES if part(module) == own):
        assert not foreign.intersection(attributes_of_others(module)), module
        for name in imported_names(module):
            if (source := home(name)) and part(source) != own:
                assert not any(map(is_private, name.split("."))), f"{module} imports {name}"
