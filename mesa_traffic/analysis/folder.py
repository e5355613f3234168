"""Folders of results that change completely or not at all, and spare the user's other files.

New files are written to a hidden folder inside. One rename marks them as complete, and they are
then moved into place, the summary last. If that is cut short, readers take each file from
wherever it is, and the next writer finishes the move.
"""

import filecmp
import os
import shutil
import tempfile
import tomllib
from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from macro.errors import InputError, listing
from mesa_traffic.analysis.manifest import MANIFEST, Entry, Manifest, checksum, write_manifest
from mesa_traffic.analysis.manifest import SUMMARY as SUMMARY
from mesa_traffic.readers.files import is_system_failure
from mesa_traffic.readers.inputs import is_input

_WRITING, _COMPLETE = ".mesa-traffic-writing-", ".mesa-traffic-complete"
_SET_ASIDE = "from-0.1"


@contextmanager
def writing(folder: str | os.PathLike[str], job: str = "study") -> Iterator[Path]:
    """Give an empty folder whose files, if all goes well, move into `folder`.

    Whatever the same `job` wrote there before is then removed, unless the user has changed it.
    """
    target = Path(folder).expanduser()
    created = not os.path.lexists(target)
    check_folder(target)
    with ExitStack() as lock:
        stage = None
        try:
            target.mkdir(parents=True, exist_ok=True)
            lock.enter_context(_locked(target))
            _move_in(target)
            for abandoned in target.glob(f"{_WRITING}*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            stage = Path(tempfile.mkdtemp(prefix=_WRITING, dir=target))
            yield stage
            _complete(stage, target, job)
        except BaseException as error:
            if stage:
                shutil.rmtree(stage, ignore_errors=True)
            if created:
                with suppress(OSError):
                    target.rmdir()
            if not isinstance(error, OSError):
                raise
            cause = f"{error.strerror or error}. The results were not saved."
            raise OSError(error.errno, cause, str(folder)) from None
        try:
            _move_in(target)
        except KeyboardInterrupt:
            _move_in(target)
            raise


def check_folder(folder: str | os.PathLike[str], names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be written, or in which `names` would replace a user's file.

    That is any file but an unchanged result, and any that the running command has read.
    """
    target = Path(folder).expanduser()
    try:
        nearest = next(path for path in (target, *target.absolute().parents) if _exists(path))
    except (OSError, ValueError) as error:
        if is_system_failure(error):
            raise
        cause = getattr(error, "strerror", error)
        raise InputError(f"{folder}: {cause}. Choose another folder.") from None
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} may not be written to. Choose another folder.")
    listed, moving = Manifest(target), Manifest(target / _COMPLETE, target)
    unmoved = [file.name for file in (target / _COMPLETE).glob("*")]
    wanted = dict.fromkeys([MANIFEST, *names, *unmoved])
    present = [name for name in wanted if os.path.lexists(target / name)]
    taken = [name for name in present if not (listed.owns(name) or moving.owns(name))]
    foreign = [name for name in taken if name not in listed.entries]
    for found, reason in (
        (foreign, "no earlier run wrote"),
        (taken, "changed after a run wrote it"),
        ([name for name in present if is_input(target / name)], "this command reads"),
    ):
        if found:
            raise InputError(
                f"{folder} holds {listing(found)}, which {reason} and the results would replace. "
                "Choose another folder, or move that away."
            )


def saved_files(folder: Path) -> dict[str, Path]:
    """Where each file of the last complete result is, by name."""
    complete = folder / _COMPLETE
    names = Manifest(complete).entries or Manifest(folder).entries
    return {
        name: complete / name if (complete / name).exists() else folder / name for name in names
    }


def _complete(stage: Path, target: Path, job: str) -> None:
    """List the new files beside those of other jobs, and mark them as ready to move."""
    files = sorted(stage.iterdir())
    check_folder(target, [file.name for file in files if not _repeats_input(file, target)])
    old = Manifest(target)
    entries = {
        name: Entry(entry.job, old.checksum_of(name))
        for name, entry in old.entries.items()
        # Without a checksum, a change would no longer show once the manifest is the newer file.
        if entry.job != job and (old.checksum_of(name) is not None or old.owns(name))
    }
    entries |= {file.name: Entry(job, checksum(file)) for file in files}
    write_manifest(stage, entries | {MANIFEST: Entry(job, None)})
    for file in stage.iterdir():
        # A full disk may show only now, and must do so before anything is replaced.
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    stage.rename(target / _COMPLETE)


def _repeats_input(file: Path, target: Path) -> bool:
    """A run of a saved scenario writes that file again as it is, which loses nothing."""
    there = target / file.name
    return (
        is_input(there)
        and not there.is_symlink()
        and (
            filecmp.cmp(file, there, shallow=False)
            or (file.suffix == ".toml" and same_toml(file.read_bytes(), there.read_bytes()))
        )
    )


def same_toml(first: bytes, second: bytes) -> bool:
    """Whether two files hold the same data. Releases lay out one scenario differently."""
    with suppress(ValueError):
        return first == second or tomllib.loads(first.decode()) == tomllib.loads(second.decode())
    return False


def _exists(path: Path) -> bool:
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _move_in(folder: Path) -> None:
    complete = folder / _COMPLETE
    if not complete.is_dir():
        return
    if new := Manifest(complete).entries:
        _clear(Manifest(folder), new, complete)
        for name in [*sorted(new.keys() - {MANIFEST, SUMMARY}), MANIFEST]:
            with suppress(FileNotFoundError):
                (complete / name).replace(folder / name)
    with suppress(FileNotFoundError):
        (complete / SUMMARY).replace(folder / SUMMARY)
    shutil.rmtree(complete)


def _clear(old: Manifest, new: Container[str], complete: Path) -> None:
    """Remove the old summary, and the old results that no new file will replace.

    Without a summary the folder does not look complete while it is a mixture. A file that has no
    checksum may hold an edit that cannot be seen, so it is set aside instead.
    """
    folder = old.folder
    going = [n for n in old.entries if n != MANIFEST and (n not in new or (complete / n).exists())]
    unproven = {name for name in going if old.checksum_of(name) is None}
    going = [n for n in going if n in unproven or n not in new or n == SUMMARY]
    going = [name for name in going if old.owns(name) and not is_input(folder / name)]
    names = (_SET_ASIDE + f"-{number}" * (number > 1) for number in count(1))
    aside = next(folder / name for name in names if not os.path.lexists(folder / name))
    for name in sorted(going, key=lambda name: name != SUMMARY):
        if name in unproven:
            aside.mkdir(exist_ok=True)
            (folder / name).rename(aside / name)
        else:
            (folder / name).unlink(missing_ok=True)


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
