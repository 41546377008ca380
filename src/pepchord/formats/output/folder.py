"""A results folder that appears whole or not at all."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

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
def drafted(out: Path, overwrite: bool) -> Iterator[Path]:
    """An empty folder to write in. Its files move to `out` only if the block ends well."""
    out, work = out.resolve(), work_folder(out)
    work.mkdir(parents=True, exist_ok=True)
    for stale in list(work.glob("draft-*")):
        discard(stale)
    scratch = Path(tempfile.mkdtemp(prefix="draft-", dir=work))
    draft = scratch / "result"  # with the usual rights, which a temporary folder lacks
    try:
        draft.mkdir()
        yield draft
        names = sorted(path.name for path in draft.iterdir())
        (draft / _MANIFEST).write_text("\n".join((_MANIFEST_HEADER, *names)) + "\n", encoding="utf-8")
        _flush(draft)
        check_out(out, overwrite, names)
        if out.is_dir():
            _replace_files(draft, out, names)
        else:
            draft.rename(out)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            work.rmdir()


def _is_one_device(path: Path, other: Path) -> bool:
    return path.stat().st_dev == other.stat().st_dev


def _flush(draft: Path) -> None:
    """Force the files to disk: a network disk may report only now that it is full, and a crash loses the cache."""
    for path in draft.iterdir():
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _replace_files(draft: Path, out: Path, names: list[str]) -> None:
    """summary.json goes first and comes last: a folder that has one is complete."""
    for name in sorted({*_earlier_names(out), *names}, key=lambda name: name != "summary.json"):
        if not (path := out / Path(name).name).is_dir():
            path.unlink(missing_ok=True)
    for name in (_MANIFEST, *sorted(names, key=lambda name: name == "summary.json")):
        (draft / name).replace(out / name)
