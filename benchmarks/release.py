"""Run release 0.1, or the working tree, in a process of its own with the same libraries."""

import compileall
import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from processes import Finished, measure
from timing import Timing

TODAY = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "99213eb"
PACKAGES = ("macro", "mesa_traffic")


@cache
def first_release() -> Path:
    """A folder with the packages of release 0.1, whose kernels have been compiled."""
    folder = TODAY / "results" / "release-0.1"
    if not folder.is_dir():
        command = ["git", "-C", TODAY, "archive", FIRST_RELEASE, *PACKAGES]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    program(folder, "run merge --no-plots")
    return folder


def program(home: Path, line: str, *more: object, **environment: str) -> Finished:
    """`mesa-traffic`, from the packages in `home`."""
    command = [sys.executable, "-m", "mesa_traffic", *line.split(), *more]
    return measure(command, PYTHONPATH=str(home), **environment)


def steps(home: Path, source: Path | str, scale: str, repeats: int, **settings: Any) -> Timing:
    """`timed`, with the packages in `home`."""
    arguments = {"source": str(source), "scale": scale, "repeats": repeats, **settings}
    command = [sys.executable, Path(__file__).with_name("timing.py"), json.dumps(arguments)]
    file, timing = json.loads(measure(command, PYTHONPATH=str(home)).output)
    if Path(file).parents[1] != home:
        raise RuntimeError(f"{file} was timed in place of the packages in {home}")
    return Timing(*timing)


def first_run(home: Path) -> Finished:
    """`run merge` from a fresh copy of the packages, which has bytecode but no kernels."""
    with tempfile.TemporaryDirectory() as name:
        for package in PACKAGES:
            without = shutil.ignore_patterns("__pycache__")
            shutil.copytree(home / package, Path(name, package), ignore=without)
        compileall.compile_dir(name, quiet=1)
        return program(Path(name), "run merge", NUMBA_CACHE_DIR=str(Path(name, "kernels")))
