"""Files from the browser."""

import io
import re
import zipfile
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from macro.errors import InputError
from mesa_traffic.dashboard.sources import Source, stations_among
from mesa_traffic.readers.files import File
from mesa_traffic.readers.loading import load_upload
from mesa_traffic.scenario.schema import Scenario

MAX_UPLOAD = 50_000_000
MAX_FILES = 100
_BUNDLE = "upload"
_COPY = re.compile(r" ?\(\d+\)(?=(\.\w+)+$)")  # what a browser adds to a second download


def check_upload(names: list[str], size: int) -> None:
    """Refuse an upload by what the browser says of it, before any of it is sent."""
    if len(names) > MAX_FILES:
        raise InputError(f"{len(names):,} files are too many: the limit is {MAX_FILES}. Zip them.")
    if size > MAX_UPLOAD:
        raise InputError(
            f"{', '.join(names[:3])}: {size / 1e6:,.1f} MB is too large. An upload may hold "
            f"{MAX_UPLOAD / 1e6:g} MB. Zip it, or name it on the command line: "
            "mesa-traffic dashboard FILE"
        )


def uploaded(files: dict[str, bytes]) -> Source:
    """One file, or several that belong together, such as a network and its trips."""
    check_upload(list(files), sum(map(len, files.values())))
    stations = stations_among([File.upload(*file) for file in files.items()])
    if stations and any(name.lower().endswith(".toml") for name in files):
        # Beside a scenario they are its measurements, and no file that was not read.
        files = {name: content for name, content in files.items() if name != stations.name}
    return Source(partial(_read, files), stations)


def _read(files: dict[str, bytes], **units: Any) -> Scenario:
    if len(files) == 1:
        return load_upload(*next(iter(files.items())), **units)
    files = _original_names(files)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    scenario = load_upload(_BUNDLE, packed.getvalue(), **units)
    doubts = " ".join(note for note in scenario.provenance.assumed if "may be demand" in note)
    # It was chosen with the network, so it is read or refused, and no random trips stand in.
    if len(meant := [name for name in files if repr(name) in doubts]) == 1:
        demand = File.upload(meant[0], files[meant[0]])
        scenario = load_upload(_BUNDLE, packed.getvalue(), demand=demand, **units)
    if scenario.name == _BUNDLE and scenario.provenance.files:
        return scenario.replace(name=PurePosixPath(scenario.provenance.files[0]).stem)
    return scenario


def _original_names(files: dict[str, bytes]) -> dict[str, bytes]:
    """Without folders, and without " (1)" unless another file has that name or asks for this."""
    named = {re.split(r"[/\\]", name)[-1] or _BUNDLE: content for name, content in files.items()}
    plain = [_COPY.sub("", name) for name in named]
    for name, shorter in zip(list(named), plain, strict=True):
        asked_for = (name.encode(errors="replace") in content for content in files.values())
        if shorter != name and plain.count(shorter) == 1 and not any(asked_for):
            named[shorter] = named.pop(name)
    return named
