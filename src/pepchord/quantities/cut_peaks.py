"""Elution peaks that the start or the end of a run cuts short. Their areas are too small, by an unknown share."""

import polars as pl

_IS_CUT = pl.col("is_cut")


def is_cut(first_s: pl.Expr, last_s: pl.Expr, cycle_s: pl.Expr) -> pl.Expr:
    """For the features of ions in several runs. The arguments describe the MS1 scans of each feature's run.

    A tall peak has a long, faint tail, which may reach the run's edge at no cost. So a peak counts as cut only if its
    apex is also nearer to that edge than the run's usual peak is wide.
    """
    usual_width_s = (pl.col("end_s") - pl.col("start_s")).median().over("run") + cycle_s
    at_start = (pl.col("start_s") <= first_s) & (pl.col("apex_s") - first_s < usual_width_s)
    at_end = (pl.col("end_s") >= last_s) & (last_s - pl.col("apex_s") < usual_width_s)
    return at_start | at_end


def is_comparable(cycle_s: pl.Expr) -> pl.Expr:
    """Whether a feature's area may stand beside those of its ion in the other runs.

    A cut one may only if the ion has several features, and all start, peak and end at the same times, so that they
    show the same part of the peak.
    """
    is_alike = pl.all_horizontal(
        (time_s.max() - time_s.min()).over("ion") <= cycle_s / 2
        for time_s in map(pl.col, ("start_s", "apex_s", "end_s"))
    )
    return ~_IS_CUT | (is_alike & (pl.len().over("ion") > 1))
