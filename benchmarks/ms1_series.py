"""Whether amounts depend on how the MS1 scans were recorded. The real HEK293 runs are rewritten in other ways."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.peers.bench import parser, print_table
from pepchord.api import search
from pepchord.formats.mzml_writer import write_mzml
from pepchord.formats.spectra.read import read_scans
from pepchord.results import Results
from pepchord.spectra.scan import Scan

_STEP_S = 0.01
_BOX_EDGES_MZ = np.arange(400.0, 1201.0, 50.0)
_MOBILITY_STEPS = np.arange(-5.5, 6)


def within(scan: Scan, windows_mz: Iterable[tuple[float, float]], turn: int) -> Scan:
    """The part of an MS1 scan that lies in some windows, as a scan a moment later."""
    windows_mz = tuple(windows_mz)
    part = scan.with_points(np.any([(low <= scan.mz) & (scan.mz < high) for low, high in windows_mz], axis=0))
    return replace(
        part,
        retention_time_s=scan.retention_time_s + turn * _STEP_S,
        scan_range_mz=(windows_mz[0][0], windows_mz[-1][1]),
        scan_windows_mz=windows_mz,
    )


def as_boxes(scan: Scan) -> list[Scan]:
    """Two scans of alternate boxes, which overlap by 1 m/z."""
    boxes = list(zip(_BOX_EDGES_MZ[:-1] - 0.5, _BOX_EDGES_MZ[1:] + 0.5, strict=True))
    return [within(scan, boxes[turn::2], turn + 1) for turn in range(2)]


def as_boxcar(scan: Scan) -> list[Scan]:
    return [scan, *as_boxes(scan)]


def as_two_ranges(scan: Scan) -> list[Scan]:
    return [within(scan, [window], turn) for turn, window in enumerate([(100.0, 700.0), (700.0, 3000.0)])]


def as_mobility_frame(scan: Scan) -> list[Scan]:
    """Each peak is spread over twelve points, with 2 ppm of scatter, around a mobility that rises with m/z."""
    shares = np.exp(-(_MOBILITY_STEPS**2) / 18)
    scatter = np.random.default_rng(scan.number).normal(1, 2e-6, (len(scan.mz), len(shares)))
    frame = replace(
        scan,
        mz=(scan.mz[:, None] * scatter).ravel(),
        intensity=np.outer(scan.intensity, shares / shares.sum()).ravel().astype(np.float32),
        peak_mobility=np.add.outer(0.6 + scan.mz / 2000, 0.002 * _MOBILITY_STEPS).ravel().astype(np.float32),
        peak_charges=None,
    )
    return [frame]


Rewrite = Callable[[Scan], list[Scan]]
REWRITES: dict[str, Rewrite] = {
    "untouched": lambda scan: [scan],
    "BoxCar": as_boxcar,
    "two ranges": as_two_ranges,
    "mobility frames": as_mobility_frame,
}


def rewritten(scans: Iterable[Scan], rewrite: Rewrite) -> Iterator[Scan]:
    return (part for scan in scans for part in (rewrite(scan) if scan.level == 1 else [scan]))


def _areas(results: Results) -> pl.DataFrame:
    return results.ion_amounts.select("run", "peptide", "charge", "area")


def _peptides(results: Results) -> set[str]:
    return set(results.peptides.filter(pl.col("q_value") <= 0.01, ~pl.col("is_decoy"))["peptide"])


def rows(data: Path, folder: Path, threads: int) -> Iterator[tuple[object, ...]]:
    runs, results = sorted(data.glob("runs/human-hek293-*.mzML")), {}
    for name, rewrite in REWRITES.items():
        for run in runs:
            write_mzml(folder / run.name, rewritten(read_scans(run, ms1=True), rewrite))
        paths, fasta = [folder / run.name for run in runs], data / "fasta/human.fasta"
        found = results[name] = search(
            paths, fasta, quantify=True, threads=threads, index_cache=folder / "index"
        )
        untouched = results["untouched"]
        both = _areas(untouched).join(_areas(found), on=["run", "peptide", "charge"], how="left")
        is_close = ((both["area_right"] / both["area"] - 1).abs() <= 0.1).fill_null(False)
        kept = len(_peptides(found) & _peptides(untouched)) / len(_peptides(untouched))
        yield name, _areas(found).height, f"{is_close.mean():.1%}", len(_peptides(found)), f"{kept:.1%}"


def main() -> None:
    chosen = parser(__doc__).parse_args()
    header = (
        "MS1 scans",
        "Areas",
        "Of the untouched areas, within 10%",
        "Peptides",
        "Of the untouched peptides",
    )
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, rows(chosen.data, Path(folder), chosen.threads))


if __name__ == "__main__":
    main()
