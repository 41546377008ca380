"""The runs and FASTA files of a stored result, found and read again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.load import load_runs, run_names
from pepchord.formats.spectra.run_files import is_run
from pepchord.progress import Progress
from pepchord.report.private_paths import file_name
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.spectra.run import Run

# scans.tsv has five decimals.
_ROUNDING_MZ = 1e-5


def files_of(described: Mapping[str, Any], folder: Path, given: Sequence[Path] = ()) -> list[Path]:
    """Where the files are of a run that the summary in `folder` describes."""
    return [find_file(stored, folder, given) for stored in described.get("joined", [described["path"]])]


def find_file(stored: str, folder: Path, given: Sequence[Path] = ()) -> Path:
    """Look among the given files and folders, then where the search read it, then in and beside the result.

    A given file may differ in its ending, as when it was compressed since.
    """
    name = Path(file_name(stored))
    same = [path / name for path in given] + [path for path in given if Path(path.name) == name]
    same += [path for path in given if run_names([path]) == run_names([name])]
    places = (*same, Path(stored), folder / name, folder.absolute().parent / name)
    return next((path for path in places if is_run(path)), Path(stored))


def reload_run(
    name: str,
    paths: Sequence[Path],
    scans: pl.DataFrame,
    settings: Settings,
    progress: Progress,
    ms1: bool = False,
) -> Run:
    """Read a run again. It is refused unless it has the scans and precursors of `scans`, its rows of scans.tsv."""
    if moved := [path for path in paths if not path.exists()]:
        raise InputError("The run is no longer here", "Say where it is with --spectra.", moved[0])
    run, *others = load_runs(paths, settings, progress, ms1=ms1)
    if others or not _are_same_scans(run.scans, scans):
        files = "each of its files, in the order of the search," if settings.join_runs else "its file"
        raise InputError(
            f"These are not the scans of the run {name}", f"Give {files} with --spectra.", paths[0]
        )
    return replace(run, name=name)


def _are_same_scans(read: pl.DataFrame, stored: pl.DataFrame) -> bool:
    if read.height != stored.height:
        return False
    # Earlier releases numbered some spectra differently. The first of them wrote no spectrum_id either.
    is_named_alike = not stored["spectrum_id"].count() or any(
        read[name].equals(stored[name]) for name in ("scan", "spectrum_id")
    )
    read_mz, stored_mz = (table["precursor_mz"].to_numpy() for table in (read, stored))
    return is_named_alike and np.allclose(read_mz, stored_mz, rtol=0, atol=_ROUNDING_MZ, equal_nan=True)


def stored_sequences(
    results: Results, folder: Path, given: list[Path], progress: Progress
) -> dict[str, tuple[str, str]]:
    """Descriptions and sequences by accession. Empty if the FASTA files are gone, which costs protein coverage."""
    paths = [path for path in given if path.is_file()]
    paths = paths or [find_file(stored, folder, given) for stored in results.summary["fasta"]]
    for moved in (path for path in paths if not path.is_file()):
        progress.note(f"Note: {moved} is no longer here. For protein coverage, say where it is with --fasta.")
    if not (paths := [path for path in paths if path.is_file()]):
        return {}
    proteins = read_fasta(paths, "none")
    return dict(
        zip(proteins.accessions, zip(proteins.descriptions, proteins.sequences, strict=True), strict=True)
    )
