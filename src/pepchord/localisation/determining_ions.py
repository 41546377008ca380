"""Site-determining ions: the peaks that the best isomer explains far better than the runner-up does."""

import polars as pl

from pepchord.chemistry.ion_names import loss_name
from pepchord.kernels.arrays import I64
from pepchord.models.ion_models import KINDS, Models
from pepchord.scoring.explained_peaks import explained_peaks
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import Explanations, PreparedBatch

# An ion is listed if it at least doubles the odds of its isomer, and fits its peak far better than the runner-up does.
_LEAST_BITS = 1.0
_LEAST_ODDS_RATIO = 4.0


def determining_ions(
    prepared: PreparedBatch,
    models: Models,
    peptides: PeptideBatch,
    explained: Explanations,
    best: I64,
    runner_up: I64,
) -> pl.DataFrame:
    """A table of `pair`, the scan's `row` in its run, and an `ion` like `y7-H3PO4^2`.

    `best` and `runner_up` are rows of `peptides`, and `pair` is an index into both. The ions of an MS3 are numbered
    within the fragment that it isolated.
    """
    # Both isomers are matched under the scan hypotheses that the best one chose.
    chosen = Explanations(*(column[best] for column in explained))
    own, other = (explained_peaks(prepared.arrays, peptides.take(rows), chosen) for rows in (best, runner_up))
    odds = pl.col("odds")
    ions = own.join(other, on=["pair", "peak"], how="left", suffix="_runner_up").filter(
        pl.col("worth") * (1 + odds).log(2) >= _LEAST_BITS,  # the peak's gain, as in scoring/ladders.py
        odds >= _LEAST_ODDS_RATIO * pl.col("odds_runner_up").fill_null(0),
    )
    types = [
        (number, column, ion.series, f"{ion.shift}^{ion.charge}")
        for number, kind in enumerate(KINDS)
        for column, ion in enumerate(models[kind].ions)
    ]
    losses = list(map(loss_name, ions["lost_da"]))
    return (
        ions.with_columns(loss=pl.Series(losses, dtype=pl.String))
        .join(pl.DataFrame(types, ("kind", "ion", "series", "ending"), orient="row"), on=["kind", "ion"])
        .sort("pair", "group_scan", "series", "length", "lost_da", "peak")
        .select(
            "pair",
            row=pl.lit(prepared.spectra.group_scans["row"]).gather(pl.col("group_scan")),
            ion=pl.concat_str("series", "length", "loss", "ending"),
        )
    )
