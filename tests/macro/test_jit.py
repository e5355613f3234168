"""The kernels' disk cache must notice a change in anything that is compiled into them."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import macro

KERNEL = """
from macro.compiled.jit import kernel
from mesa_traffic.near.middle import middle

@kernel
def answer():
    return middle()
"""
MIDDLE = """
from macro.compiled.jit import inlined
from mesa_traffic.far.constants import (
    ANSWER,
)

@inlined
def middle():
    return ANSWER
"""


@pytest.fixture
def project(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(macro.__file__).parent, tmp_path / "macro", ignore=ignore)
    (tmp_path / "macro" / "__init__.py").write_text("")
    files = {"__init__": "", "page/kernels": KERNEL, "near/middle": MIDDLE, "far/constants": ""}
    for name, text in files.items():
        file = tmp_path / "mesa_traffic" / f"{name}.py"
        file.parent.mkdir(exist_ok=True)
        file.write_text(text)
    return tmp_path


@pytest.mark.slow
def test_an_edit_two_folders_away_recompiles_a_kernel(project):
    code = "from mesa_traffic.page.kernels import answer; print(answer())"
    for value in (1, 22):
        (project / "mesa_traffic/far/constants.py").write_text(f"ANSWER = {value}")
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=project, text=True)
        assert int(printed) == value
