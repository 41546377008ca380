"""MS1 features beside those of biosaur2: the share of identified precursors that each explains, and the CPU time.

Run `python -m benchmarks.features DATA BIOSAUR2`. The precursors come from a search that ignores the MS1 scans, so
that they favour neither. A feature explains one if it has the peptide's charge and monoisotopic mass, and is eluting.
"""

import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from benchmarks.peers.measure import measure
from pepchord.api import search
from pepchord.features.tracing import with_features
from pepchord.formats.spectra.load import load_runs
from pepchord.progress import SILENT
from pepchord.settings import Settings

_TOLERANCE_PPM, _MARGIN_S = 10.0, 5.0
# Its default wants two scans of each isotope, where pepchord takes one.
_BIOSAUR_OPTIONS = {"biosaur2": [], "biosaur2 -minlh 1": ["-minlh", 1]}


def ours(path: Path) -> tuple[pl.DataFrame, float]:
    start_s = time.process_time()
    (run,) = load_runs([path], Settings(), SILENT, 1, ms1=True)
    return with_features(run).features, time.process_time() - start_s


def biosaur(program: str, path: Path, options: list[object]) -> tuple[pl.DataFrame, float]:
    """The time to start the program is taken off, as ours leaves it out too."""
    with tempfile.TemporaryDirectory() as folder:
        out, log = Path(folder, "features.tsv"), Path(folder, "log.txt")
        start_s = measure([program, "-h"], log, 8).cpu_s
        cost = measure([program, path, "-o", out, "-minmz", 200, "-maxmz", 2000, *options], log, 8)
        table = pl.read_csv(out, separator="\t", infer_schema_length=None)
    features = table.select(
        "charge", mass_da="massCalib", start_s=pl.col("rtStart") * 60, end_s=pl.col("rtEnd") * 60
    )
    return features, cost.cpu_s - start_s


def explained(psms: pl.DataFrame, features: pl.DataFrame, shift_da: float) -> int:
    mass_da = (pl.col("peptide_mass_da") + shift_da) * (1 + 1e-6 * psms["precursor_error_ppm"].median())
    pairs = psms.select("scan", "charge", "retention_time_s", wanted_da=mass_da).join(features, on="charge")
    return pairs.filter(
        (pl.col("mass_da") / pl.col("wanted_da") - 1).abs() < 1e-6 * _TOLERANCE_PPM,
        pl.col("retention_time_s").is_between(pl.col("start_s") - _MARGIN_S, pl.col("end_s") + _MARGIN_S),
    )["scan"].n_unique()


def compare(paths: list[Path], psms: pl.DataFrame, program: str) -> None:
    psms, rows = psms.filter(pl.col("q_value") <= 0.01, is_decoy=False), []
    ours(paths[0])  # loads the compiled kernels
    for path in paths:
        own = psms.filter(run=path.stem)
        found = {name: biosaur(program, path, options) for name, options in _BIOSAUR_OPTIONS.items()}
        for name, (features, cpu_s) in {"pepchord": ours(path), **found}.items():
            counts = [explained(own, features, shift_da) for shift_da in (0.0, 9.0045)]
            rows.append((path.stem, name, features.height, own.height, *counts, cpu_s))
    table = pl.DataFrame(
        rows, ["run", "program", "features", "precursors", "explained", "by_chance", "cpu_s"], orient="row"
    )
    with pl.Config(tbl_rows=-1):
        print(table, table.drop("run").group_by("program", maintain_order=True).sum(), sep="\n")


if __name__ == "__main__":
    runs = sorted(Path(sys.argv[1], "runs").glob("human-*.mzML"))
    compare(
        runs, search(runs, Path(sys.argv[1], "fasta", "human.fasta"), ms1=False, threads=1).psms, sys.argv[2]
    )
