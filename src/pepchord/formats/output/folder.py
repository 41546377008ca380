"""A results folder that appears whole or not at all."""

import errno
import itertools
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from polars.exceptions import PolarsError

from pepchord.errors import InputError

# Lists the files of a result, so that replacing it removes those and nothing of the user's.
_MANIFEST = ".pepchord-files"
_MANIFEST_HEADER = "pepchord result files, version 1"
_WORK = ".pepchord-work"


def check_out(out: Path, overwrite: bool, names: Iterable[str]) -> None:
    """Refuse, before any work, a folder that holds an earlier result or one of `names`."""
    remedy = "Choose another --out."
    if out.exists() and not out.is_dir():
        raise InputError("This is a file, and results need a folder", remedy, out)
    existing = next(folder for folder in (out, *out.resolve().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {existing}", remedy, out)
    in_the_way = [out / name for name in names if os.path.lexists(out / name)]
    if folders := [path for path in in_the_way if path.is_dir()]:
        raise InputError("This is a folder, and a result file needs its name", remedy, folders[0])
    if overwrite:
        return
    remedy = "Choose another --out, or pass --overwrite."
    if (out / _MANIFEST).exists():
        raise InputError("This folder holds an earlier result", remedy, out)
    if in_the_way:
        raise InputError(f"This folder holds a file named {in_the_way[0].name}", remedy, out)


def check_spared(out: Path, results: Iterable[Path]) -> None:
    """Refuse a folder whose earlier result is one of the `results` to be read, since writing would remove it."""
    folder, earlier = out.resolve(), _earlier_names(out)
    for path in map(Path.resolve, results):
        if (path == folder and earlier) or (path.parent == folder and path.name in earlier):
            remedy = f"Choose another --out, such as {out / 'new'}."
            raise InputError("Writing here would replace the result that is to be read", remedy, out)


def _earlier_names(out: Path) -> list[str]:
    manifest = out / _MANIFEST
    return manifest.read_text("utf-8", "replace").splitlines()[1:] if manifest.exists() else []


def work_folder(out: Path) -> Path:
    """The folder for unfinished work. It is on the file system of `out`, so that files can be renamed into place.

    That is beside an `out` that does not exist yet, and otherwise within it, whose parent may be read-only.
    """
    out = out.resolve()
    beside = out.parent / f".{out.name[:200]}{_WORK}"
    return out / _WORK if out.is_dir() and not (beside.is_dir() and _is_one_device(beside, out)) else beside


def discard(folder: Path) -> None:
    """Remove a work folder. It is renamed first, so that a process still writing there fails at once."""
    doomed = folder.with_name(f"{folder.name[:150]}-{uuid.uuid4().hex}")
    with suppress(OSError):
        shutil.rmtree(folder.rename(doomed))


@contextmanager
def drafted(out: Path, overwrite: bool, can_resume: bool = False) -> Iterator[Path]:
    """An empty folder to write in. Its files move to `out` only if the block ends well.

    If they are complete but cannot be moved, `out` stays as it was and they are kept under another name.
    """
    out, work = out.resolve(), work_folder(out)
    # Not a temporary folder: on Windows its files would stay readable by their owner alone.
    draft = work / f"draft-{uuid.uuid4().hex[:8]}"
    try:
        with _naming(out, can_resume):
            for stale in list(work.glob("draft-*")):
                discard(stale)
            draft.mkdir(parents=True)
            yield draft
            names = sorted(path.name for path in draft.iterdir())
            (draft / _MANIFEST).write_text("\n".join((_MANIFEST_HEADER, *names)) + "\n", encoding="utf-8")
            _flush(draft)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    else:
        try:
            check_out(out, overwrite, names)
            if out.is_dir():
                _replace_files(draft, out, _earlier_names(out))
            else:
                draft.rename(out)
        except (InputError, OSError) as error:
            raise _kept_elsewhere(draft, out, error) from None
    finally:
        with suppress(OSError):
            work.rmdir()


@contextmanager
def added_to(out: Path) -> Iterator[Path]:
    """An empty folder whose files join those in `out`, all or none. It is for commands that are quick to repeat."""
    draft = out / f".draft-{uuid.uuid4().hex[:8]}"
    try:
        with _naming(out, can_resume=False):
            draft.mkdir(parents=True)
            yield draft
            _replace_files(draft, out, [])
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _naming(out: Path, can_resume: bool) -> Iterator[None]:
    """Say where a write failed and how to go on. The error of a full disk names no file by itself."""
    try:
        yield
    except (OSError, PolarsError) as error:
        # Polars gives the system's error only as text. Windows numbers a full disk 112.
        if any(f"(os error {number})" in str(error) for number in (errno.ENOSPC, errno.EDQUOT, 112)):
            number = errno.ENOSPC
        elif isinstance(error, OSError) and error.errno:
            number = error.errno
        else:
            raise
        named = OSError(number, os.strerror(number), getattr(error, "filename", None) or str(out))
        cure = (
            "Free some space there"
            if number in (errno.ENOSPC, errno.EDQUOT)
            else "Check its rights, close any program that has it open"
        )
        again = "with --resume, which takes up the finished work" if can_resume else "again"
        named.add_note(f"{cure}, and give the same command {again}.")
        raise named from error


def _kept_elsewhere(draft: Path, out: Path, error: InputError | OSError) -> InputError:
    """Give a complete draft a visible name, and return the error that tells where it is."""
    spares = (draft.parent.with_name(f"{out.name[:200]}-new{number}") for number in itertools.count(1))
    with suppress(OSError):
        draft = draft.rename(next(path for path in spares if not os.path.lexists(path)))
    remedy = f"The new result is complete, and is in {draft}."
    if isinstance(error, InputError):
        return InputError(error.problem, remedy, error.file)
    problem = f"Cannot replace this ({error.strerror or error}); another program may have it open"
    return InputError(problem, remedy, error.filename or out)


def _is_one_device(path: Path, other: Path) -> bool:
    return path.stat().st_dev == other.stat().st_dev


def _flush(draft: Path) -> None:
    """Force the files to disk: a network disk may report only now that it is full, and a crash loses the cache."""
    for path in draft.iterdir():
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _replace_files(draft: Path, out: Path, earlier_names: list[str]) -> None:
    """Set the old files aside, move the new ones in, and undo it all if one step fails.

    Windows cannot move a file that is open. summary.json goes first and comes last, so a folder that has one
    is complete. If the process is killed in between, the old files are left in a folder within `out`.
    """

    def summary_last(names: Iterable[str]) -> list[str]:
        return sorted(set(names), key=lambda name: (name == "summary.json", name != _MANIFEST, name))

    names = [path.name for path in draft.iterdir()]
    aside = out / f"replaced-{uuid.uuid4().hex[:8]}"
    old = [out / Path(name).name for name in reversed(summary_last([*earlier_names, *names]))]
    moves = [
        (path, aside / path.name)
        for path in dict.fromkeys(old)
        if os.path.lexists(path) and not path.is_dir()
    ]
    moves += [(draft / name, out / name) for name in summary_last(names)]
    aside.mkdir()
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        aside.rmdir()
        raise
    for folder in (aside, draft):
        shutil.rmtree(folder, ignore_errors=True)
