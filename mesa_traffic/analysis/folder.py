"""Folders of results that change completely or not at all, and spare the user's other files.

New files are written to a hidden folder inside. One rename marks them as complete, and they are
then moved into place, the summary last. If that is cut short, readers take each file from
wherever it is, and the next writer finishes the move.
"""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from macro.errors import InputError, listing

SUMMARY, MANIFEST = "summary.json", "manifest.json"
_WRITING, _COMPLETE = ".mesa-traffic-writing-", ".mesa-traffic-complete"


@contextmanager
def writing(folder: str | os.PathLike[str], job: str = "study") -> Iterator[Path]:
    """Give an empty folder whose files, if all goes well, move into `folder`.

    Whatever the same `job` wrote there before is then removed.
    """
    target = Path(folder).expanduser()
    created = not os.path.lexists(target)
    check_folder(target)
    target.mkdir(parents=True, exist_ok=True)
    with _locked(target):
        _move_in(target)
        for abandoned in target.glob(f"{_WRITING}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        stage = Path(tempfile.mkdtemp(prefix=_WRITING, dir=target))
        try:
            yield stage
            names = sorted(file.name for file in stage.iterdir())
            check_folder(target, names)
            files = {name: other for name, other in _listed(target).items() if other != job}
            files |= dict.fromkeys([*names, MANIFEST], job)
            manifest = json.dumps({"written_by": "mesa-traffic", "files": files}, indent=1)
            (stage / MANIFEST).write_text(manifest + "\n", encoding="utf-8")
            for file in stage.iterdir():
                # A full disk may show only now, and must do so before anything is replaced.
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())
            stage.rename(target / _COMPLETE)
        except BaseException:
            shutil.rmtree(stage, ignore_errors=True)
            if created:
                with suppress(OSError):
                    target.rmdir()
            raise
        try:
            _move_in(target)
        except KeyboardInterrupt:
            _move_in(target)
            raise


def check_folder(folder: str | os.PathLike[str], names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be written, or in which `names` would replace a user's file."""
    target = Path(folder).expanduser()
    try:
        nearest = next(path for path in (target, *target.absolute().parents) if _exists(path))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{folder}: {cause}. Choose another folder.") from None
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} may not be written to. Choose another folder.")
    ours = _listed(target) | _listed(target / _COMPLETE)
    taken = [n for n in (*names, MANIFEST) if n not in ours and os.path.lexists(target / n)]
    if taken:
        raise InputError(
            f"{folder} holds {listing(taken)}, which no earlier run wrote and the results would "
            "replace. Choose another folder, or move that away."
        )


def saved_files(folder: Path) -> dict[str, Path]:
    """Where each file of the last complete result is, by name."""
    complete = folder / _COMPLETE
    names = _listed(complete) or _listed(folder)
    return {
        name: complete / name if (complete / name).exists() else folder / name for name in names
    }


def _exists(path: Path) -> bool:
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _listed(folder: Path) -> dict[str, str]:
    """The files that a manifest claims, each with its job. Only plain names are believed."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["written_by"] == "mesa-traffic":
            return {
                n: job for n, job in manifest["files"].items() if re.fullmatch(r"\w[\w .-]*", n)
            }
    return {}


def _move_in(folder: Path) -> None:
    complete = folder / _COMPLETE
    if not complete.is_dir():
        return
    if new := _listed(complete):
        old = _listed(folder)
        # Without a summary the folder does not look complete while it is a mixture.
        for name in sorted(old, key=lambda name: name != SUMMARY):
            if name not in new or (name == SUMMARY and (complete / name).exists()):
                (folder / name).unlink(missing_ok=True)
        for name in [*sorted(new.keys() - {MANIFEST, SUMMARY}), MANIFEST]:
            with suppress(FileNotFoundError):
                (complete / name).replace(folder / name)
    with suppress(FileNotFoundError):
        (complete / SUMMARY).replace(folder / SUMMARY)
    shutil.rmtree(complete)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make runs that share a folder take turns, where the system has locks."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
