"""How much memory a search may use, and what it will need. docs/scaling.md has the measurements."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

from pepchord.database.index import BUILD_BYTES_PER_PEPTIDE
from pepchord.errors import InputError

_UNITS = {"M": 10**6, "G": 10**9, "T": 10**12, "MI": 2**20, "GI": 2**30, "TI": 2**40}
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *([MGT]I?)B?")
_DEFAULT_SHARE = 0.75

_PROGRAM_BYTES = 350 * 10**6
_BYTES_PER_THREAD = 50 * 10**6
_BYTES_PER_RESIDUE = 5
_BYTES_PER_SCAN = 4000
_BYTES_WHILE_READING = 900 * 10**6
_BYTES_PER_READING_PROCESS = 300 * 10**6
# A study's tables lie on disk. It holds so many scans' worth of them at once, and a few numbers for each other scan.
_SCANS_AT_ONCE = 150_000
_BYTES_PER_STORED_SCAN = 200


def memory_bytes(size: str | int | None) -> int:
    """A size such as `2GB` or `512MiB`, or a number of bytes. By default, most of what this process may use."""
    if size is None:
        return int(_DEFAULT_SHARE * min([psutil.virtual_memory().total, *cgroup_limits(Path("/"))]))
    if isinstance(size, int):
        return size
    if not (match := _SIZE.fullmatch(size.strip().upper())):
        raise InputError(f"Cannot read the memory size {size!r}", "Write it like 2GB or 800MB.")
    return int(float(match[1]) * _UNITS[match[2]])


def reading_processes(threads: int, limit_bytes: int | None) -> int:
    """How many other processes may help to read a file. Their memory must be spare while an index is being built."""
    spare_bytes = memory_bytes(limit_bytes) - _BYTES_WHILE_READING - threads * _BYTES_PER_THREAD
    return max(min(threads - 1, spare_bytes // _BYTES_PER_READING_PROCESS), 0)


def cgroup_limits(root: Path) -> list[int]:
    """The limits that a container or a batch system has set on this process, in either version of cgroups."""
    limits = []
    for controllers, group in re.findall(r"(?m)^\d+:(memory|):/(.*)$", _text(root / "proc/self/cgroup")):
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            if (text := _text(root / "sys/fs/cgroup" / controllers / folder / name)).isdigit():
                limits.append(int(text))
    return limits


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


@dataclass(frozen=True)
class Budget:
    """The memory of one process, and what it must hold besides an index."""

    limit_bytes: int
    threads: int
    residues: int
    scans: int = 0
    stored_scans: int = 0
    indexes: int = 1
    holder: str = "this search"

    @property
    def peptides(self) -> int:
        """The number of peptides in the largest index that can be built within the limit."""
        return (self.limit_bytes - sum(self._needs(0).values())) // (BUILD_BYTES_PER_PEPTIDE * self.indexes)

    def check(self, peptides: int) -> None:
        """Refuse a search whose largest slice of the index has so many peptides, if it cannot fit."""
        if peptides <= self.peptides:
            return
        needs = self._needs(peptides)
        parts = ", ".join(f"{_size(size)} for {what}" for what, size in needs.items() if size >= 10**6)
        raise InputError(
            f"The memory needed is about {_size(sum(needs.values()))} ({parts}), "
            f"and {self.holder} may use {_size(self.limit_bytes)}",
            "Allow more with --memory, or search with fewer threads, runs, proteins or variable modifications.",
        )

    def check_study(self, scan_count: int, are_tables_whole: bool) -> None:
        """Refuse a study of so many scans, if its tables cannot be made even without an index."""
        held = scan_count if are_tables_whole else min(scan_count, _SCANS_AT_ONCE)
        replace(self, scans=held, stored_scans=scan_count - held).check(0)

    def _needs(self, peptides: int) -> dict[str, int]:
        return {
            "the program and its threads": _PROGRAM_BYTES + _BYTES_PER_THREAD * self.threads,
            "the proteins": _BYTES_PER_RESIDUE * self.residues,
            f"the results of {self.scans + self.stored_scans:,} scans": _BYTES_PER_SCAN * self.scans
            + _BYTES_PER_STORED_SCAN * self.stored_scans,
            "the narrowest slice of the index": BUILD_BYTES_PER_PEPTIDE * peptides * self.indexes,
        }


def _size(size_bytes: int) -> str:
    """Rounded up, so that a figure given back as --memory is enough."""
    megabytes = math.ceil(size_bytes / 10**6)
    return f"{megabytes} MB" if megabytes < 1000 else f"{math.ceil(megabytes / 10) / 100:g} GB"
