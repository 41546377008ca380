"""Where a run lies: in one file, or in the folder that a timsTOF writes."""

from pathlib import Path

TDF_TABLES, TDF_FRAMES = "analysis.tdf", "analysis.tdf_bin"


def run_path(path: Path) -> Path:
    """The path itself, unless it names one of the two files of a timsTOF folder, and then that folder."""
    if path.name in (TDF_TABLES, TDF_FRAMES) and path.is_file():
        path = path.parent
    return path.resolve() if path.name in ("", "..") else path


def is_timstof(path: Path) -> bool:
    return any((run_path(path) / name).is_file() for name in (TDF_TABLES, TDF_FRAMES))


def files_of_run(path: Path) -> list[Path]:
    """The files that are read. A timsTOF folder also holds methods and logs, which are not."""
    return [run_path(path) / name for name in (TDF_TABLES, TDF_FRAMES)] if is_timstof(path) else [path]


def is_run(path: Path) -> bool:
    return path.is_file() or is_timstof(path)


def size_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in files_of_run(path))
