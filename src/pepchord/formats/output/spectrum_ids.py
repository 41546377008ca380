"""Which file and spectrum each match came from. Scan numbers may repeat, so nothing here is keyed by them."""

from itertools import accumulate
from pathlib import Path

import polars as pl

from pepchord.results import Results, Sequenced
from pepchord.spectra.run import Run


def spectrum_files(results: Results | Sequenced) -> list[tuple[str, Path]]:
    """Each file with the name of its run, in the order of `file_id`. A joined run has several."""
    return [(run.name, path) for run in results.runs for path in run.paths]


def scan_identities(results: Results | Sequenced) -> pl.DataFrame:
    """By `run` and `row`, each scan's `file_id`, and its `id_in_file` and `number_in_file`, which are unique there."""
    first_files = accumulate((len(run.paths) for run in results.runs), initial=0)
    return pl.concat(map(_identities, results.runs, first_files))


def matched_scans(results: Results) -> pl.DataFrame:
    """The rows of `results.scans` that support a match. `match` is that match's row in `results.psms`.

    A group's first scan is always included, even if it was scored as unrelated, since the match is listed
    under it. The columns of `scan_identities` are added.
    """
    is_first = pl.col("row") == pl.col("row").min().over("run", "group")
    return (
        results.scans.select(
            "run", "group", "row", "scan", "level", "activation", "precursor_mz", "isolated", "score"
        )
        .filter(results.scans["skipped"].is_null())
        .filter(pl.col("isolated").ne_missing("unrelated") | is_first)
        .join(results.psms.select("run", "group", match=pl.int_range(pl.len())), on=["run", "group"])
        .join(scan_identities(results), on=["run", "row"])
        .sort("match", "row")
    )


def psms_with_spectrum_ids(results: Results) -> pl.DataFrame:
    """`results.psms` with `match`, and the `file_id`, `id_in_file` and `number_in_file` of its first scan."""
    first = matched_scans(results).unique("match", keep="first")
    return results.psms.with_columns(match=pl.int_range(pl.len())).join(
        first.select("match", "file_id", "id_in_file", "number_in_file"),
        on="match",
        how="left",
        maintain_order="left",
    )


def _identities(run: Run, first_file_id: int) -> pl.DataFrame:
    """The file's own identifiers and numbers where they are unique, and otherwise positions in the file."""
    own_id = pl.when(pl.col("native_id") != "").then("native_id").otherwise(pl.format("scan={}", "scan"))
    # An ms2 file can give one spectrum several precursors, and each of them has a row.
    spectrum = pl.struct("native_id", "scan", "isolation_mz", "peak_count")
    is_repeat = (spectrum == spectrum.shift()).fill_null(False)
    index = pl.col("index")

    def is_unique(key: pl.Expr) -> pl.Expr:
        return (key.n_unique() == index.n_unique()).over("file")

    return (
        run.scans.with_columns(row=pl.int_range(pl.len()))
        .sort("file", "position")
        .with_columns(index=pl.col("position") - is_repeat.cum_sum().over("file"))
        .select(
            *("row", "retention_time_s"),
            run=pl.lit(run.name),
            file_id=pl.col("file").cast(pl.Int64) + first_file_id,
            id_in_file=pl.when(is_unique(own_id)).then(own_id).otherwise(pl.format("index={}", index)),
            number_in_file=pl.when(is_unique(pl.col("scan"))).then("scan").otherwise(index + 1),
        )
        .sort("row")
    )
