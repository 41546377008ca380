"""Charts of the confident matches by charge, missed cleavages and time."""

import numpy as np
import polars as pl

from pepchord.report.charts import Chart, bars, histogram


def distribution_charts(matches: pl.LazyFrame) -> dict[str, Chart]:
    """By title. A run without retention times has no chart of them."""
    confident = matches.select("retention_time_s", "is_coisolated", "charge", "missed_cleavages").collect()
    minutes = (confident["retention_time_s"] / 60).to_numpy()
    is_coisolated = confident["is_coisolated"].to_numpy()
    samples = {("", "area target"): minutes}
    if is_coisolated.any():
        samples = {("all", "area target"): minutes, ("co-isolated", "area peptides"): minutes[is_coisolated]}
    charts = {
        "Charge": bars(confident["charge"].drop_nulls().to_numpy(), "Precursor charge", "Matches"),
        "Missed cleavages": bars(
            confident["missed_cleavages"].drop_nulls().to_numpy(), "Missed cleavages", "Matches"
        ),
        "Identifications over time": histogram(samples, "Retention time (min)", "Matches")
        if np.any(minutes > 0)
        else None,
    }
    return {title: chart for title, chart in charts.items() if chart}
