"""The published method over a run."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.denovo.notation import held_by, stretches_of
from pepchord.denovo.sequencer import SEQUENCE_SCHEMA
from pepchord.published.savitski.sequencing import Savitski
from pepchord.scoring.precursors import Precursors
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation

# How many joint sequences of each precursor `with_probabilities` should be given.
JOINT_SEQUENCES = 10
_SCHEMA = {"group": pl.Int64, "charge": pl.Int64, "peptide": pl.String, "class": pl.String}
_USES_ELECTRONS = pl.col("activation").is_in([each.value for each in Activation if each.uses_electrons])
_NOT_IN_A_PAIR = "not in a pair of a collisional and an electron-based scan"


def pairs_only(run: Run) -> Run:
    """Cut each group down to its first collisional and first electron-based MS2, or skip it if it lacks one."""
    is_ms2 = pl.col("group").is_not_null() & (pl.col("level") == 2)
    scans = run.scans.with_columns(
        kept=is_ms2 & pl.struct("group", "level", _USES_ELECTRONS).is_first_distinct()
    )
    is_paired = pl.col("kept") & (pl.col("kept").sum().over("group") == 2)
    scans = scans.with_columns(
        group=pl.when(is_paired).then("group").rank("dense").cast(pl.Int64) - 1,
        skipped=pl.when(~is_paired).then(pl.col("skipped").fill_null(_NOT_IN_A_PAIR)),
    )
    return replace(run, scans=scans.drop("kept"))


def read_run(precursors: Precursors, method: Savitski, advance: Callable[[float], None]) -> pl.DataFrame:
    """At most one sequence for each group of `pairs_only`. Of several charges, the most cleavages win."""
    run, found = precursors.run, []
    scans = run.scans.with_row_index("row").drop_nulls("group").sort("group", _USES_ELECTRONS)
    options = precursors.table.group_by("group", maintain_order=True).agg("mass_da", "charge")
    pairs = scans["row"].to_numpy().astype(np.int64).reshape(-1, 2)
    for rows, (group, masses_da, charges) in zip(pairs, options.iter_rows(), strict=True):
        mz, intensity, (_, middle, _) = run.peaks(rows)
        pair = (mz[:middle], intensity[:middle]), (mz[middle:], intensity[middle:])
        by_charge = [
            (best, charge)
            for mass_da, charge in zip(masses_da, charges, strict=True)
            if (best := method.read(*pair, mass_da, charge))
        ]
        if by_charge:
            best, charge = max(by_charge, key=lambda option: option[0].cleavages)
            found.append((group, charge, best.peptide, f"SEQ{best.sequence_class}"))
        advance(1)
    return pl.DataFrame(found, _SCHEMA, orient="row")


def with_probabilities(published: pl.DataFrame, joint: pl.DataFrame) -> pl.DataFrame:
    """The published method has no probabilities. Each is the sum over the joint sequences that agree."""
    guesses = joint.group_by("group").agg("best_guess", "probability")
    probabilities, by_residue = [], []
    for row in published.join(guesses, on="group", how="left", maintain_order="left").iter_rows(named=True):
        stretches, weights = stretches_of(row["peptide"]), np.array(row["probability"] or [])
        held = np.array(
            [held_by(stretches, stretches_of(other)) for other in row["best_guess"] or []], np.bool_
        )
        held = held.reshape(len(weights), len(stretches))
        probabilities.append(min(round(weights @ held.all(axis=1), 4), 1.0))
        by_residue.append((weights @ held).round(4).clip(max=1).tolist())
    own = {"probability": probabilities, "residue_probabilities": by_residue}
    rated = published.hstack([pl.Series(name, values, SEQUENCE_SCHEMA[name]) for name, values in own.items()])
    return rated.select("group", pl.lit(1, pl.Int64).alias("rank"), "peptide", *own, "class", "charge")
