"""Imports run one way: a part imports only from the parts before it."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ORDER = """
macro scenario readers loading routing plan micro analysis operators plots studies dashboard cli
"""
RANK = {name: rank for rank, name in enumerate(ORDER.split())}
# A few methods are shorthands for a later part, and import it only when called.
SHORTHANDS = {
    ("scenario/schema.py", "loading"),
    ("analysis/result.py", "plots"),
    ("analysis/comparison.py", "plots"),
}
FILES = [
    file.relative_to(ROOT)
    for package in ("macro", "mesa_traffic")
    for file in sorted((ROOT / package).rglob("*.py"))
    if file.parent.name != "mesa_traffic" or not file.stem.startswith("__")
]


def imported(file):
    for node in ast.walk(ast.parse((ROOT / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def part(names):
    return names[1] if names[0] == "mesa_traffic" and len(names) > 1 else names[0]


@pytest.mark.parametrize("file", FILES, ids=Path.as_posix)
def test_imports_run_one_way(file):
    own = part(file.with_suffix("").parts)
    for names in imported(file):
        assert not (own == "macro" and names[0] in ("mesa", "mesa_traffic"))
        if names[0] == "mesa_traffic" and ("/".join(file.parts[1:]), part(names)) not in SHORTHANDS:
            assert RANK.get(part(names), len(RANK)) <= RANK[own], ".".join(names)
