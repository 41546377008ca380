"""A peptide's elution in each run: the MS1 feature that gave its amount, and the signal around it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from pepchord.report.ms1_panels import isotope_traces
from pepchord.results import Results
from pepchord.spectra.run import Run

_ION = ["peptide", "charge", "faims_cv"]


def elutions(
    peptides: Sequence[str], results: Results, runs: Sequence[Run]
) -> dict[str, list[dict[str, Any]]]:
    """For each peptide, a row for each run and channel that measured its commonest ion.

    Those of `runs` also have `times_s` and `signal`, which is the sum of three isotopes.
    """
    wanted = pl.col("peptide").is_in(pl.Series(peptides, dtype=pl.String).implode())
    features = results.lazy("ion_amounts").filter(wanted).drop_nulls(["mz", "apex_s"]).collect()
    ions = (
        features.group_by(_ION)
        .agg(pl.len(), pl.col("area").max())
        .sort("len", "area", "charge", descending=True)
    )
    features = features.join(
        ions.unique("peptide", keep="first"), on=_ION, how="semi", nulls_equal=True, maintain_order="left"
    )
    features = features.select(
        *_ION, "run", "mz", "apex_s", "area", pl.col("^(channel|transfer_q_value|inverse_mobility)$")
    )
    rows = features.with_columns(
        pl.col("mz").round(4), pl.col("apex_s").round(1), pl.col("area").round_sig_figs(3)
    ).to_dicts()
    for run in (run for run in runs if run.survey):
        assert run.survey
        for ms1 in run.survey.scans.with_row_index("row").partition_by("faims_cv"):
            own = [
                row
                for row in rows
                if row["run"] == run.name and ms1["faims_cv"][0] in (None, row["faims_cv"])
            ]
            for index, (times_s, traces) in isotope_traces(own, "apex_s", ms1, run.survey).items():
                signal = pl.Series(traces.sum(axis=0)).round_sig_figs(2).cast(pl.Int64)
                own[index] |= {"times_s": np.round(times_s, 1).tolist(), "signal": signal.to_list()}
    by_peptide: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        by_peptide.setdefault(row.pop("peptide"), []).append(row)
    return by_peptide


def has_elutions(results: Results) -> bool:
    """Reporter ions give amounts without an MS1 feature."""
    return results.has("ion_amounts") and {"mz", "apex_s"} <= set(
        results.lazy("ion_amounts").collect_schema()
    )
