"""A simulated run of CID/ETD pairs, searched jointly and scan by scan."""

from functools import partial
from os import PathLike
from pathlib import Path

import polars as pl

from pepchord.api.searching import search
from pepchord.api.simulating import read_truth, simulate
from pepchord.formats.output.folder import check_out
from pepchord.progress import SILENT, Progress
from pepchord.simulate.ground_truth import with_ground_truth

_Q_VALUE = 0.01


def demo(
    out: str | PathLike[str],
    *,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> pl.DataFrame:
    """The joint results go in `out`, the separate ones in `out/single`, and the run in `out/input`.

    Returns, for each way of searching, the precursors that it accepts at 1% FDR and how many are wrong.
    """
    out = Path(out)
    for folder in (out, out / "single"):
        check_out(folder, overwrite, ("psms.tsv", "summary.json"))
    with progress.stage("Simulating CID/ETD pairs"):
        files = simulate(out / "input", enzyme="lys-n", overwrite=overwrite)
    searched = partial(search, files.run, files.fasta, enzyme="lys-n", threads=threads, overwrite=overwrite)
    # The two searches have the same stages, which are shown for the second only.
    with progress.stage("Searching each scan alone, to compare"):
        single = searched(out / "single", method="single").psms
    joint = searched(out, progress=progress).psms
    ways = {
        f"single, {name.upper()} scan": single.filter(pl.col("activations").list.contains(name))
        for name in ("cid", "etd")
    }
    truth, rows = read_truth(files.truth), []
    for name, psms in {**ways, "joint": joint}.items():
        found = with_ground_truth(psms.filter(~pl.col("is_decoy"), pl.col("q_value") <= _Q_VALUE), truth)
        rows.append(
            {"method": name, "identified": found.height, "wrong": found.height - int(found["is_right"].sum())}
        )
    return pl.DataFrame(rows)
