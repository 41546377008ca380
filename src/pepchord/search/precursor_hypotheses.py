"""Which precursors a scan group may have fragmented, each with a prior, from what the MS1 scans show.

A group gets the file's precursor, every envelope in its isolation window, and the window as a whole. Its priors
sum to one and depend on no peptide. A match's E-value is divided by the prior of its hypothesis, so a group
expects no more chance matches than if it had been searched once.
"""

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.features.isolation import isolation_windows
from pepchord.results.matches import MS1_SCHEMA, PRECURSOR_SCHEMA, Source
from pepchord.scoring.precursors import Precursors

# Odds, before those of a group are scaled to sum to one. An envelope that fits has its share of the signal.
_PICKED_ODDS = 0.5  # added to what the instrument picked
_MISPICKED_SHARE = 0.8  # of that, goes to an envelope of which the instrument picked a later isotope
_WINDOW_ODDS = 0.05
_LONE_PEAK_ODDS = 0.3  # a peak with no isotope beside it is often noise
_SINGLY_CHARGED_ODDS = 0.1  # and an ion with one charge is seldom a peptide
# For a lone peak, and for the window as a whole.
_USUAL_CHARGES = pl.DataFrame({"charge": [2, 3], "charge_share": [0.65, 0.35]})
_SAME_MASS_PPM = 15.0
_MOST_ENVELOPES = 8
_FARTHEST_ISOTOPE = 4

_ODDS, _CHARGE = pl.col("odds"), pl.col("charge")
_MS1_COLUMNS = ("feature", "purity", "apex_distance", "isotope_heights", "inverse_mobility")


def hypotheses_of(precursors: Precursors) -> pl.DataFrame:
    """A table like `precursors.table`, which it is if the run's MS1 scans were not traced."""
    run, stated = precursors.run, precursors.table
    if run.isolated is None:
        return stated
    scans = _first_scans(precursors)
    envelopes = _envelopes(run.isolated.join(scans.select("row", "group", "retention_time_s"), on="row"))
    return _as_hypotheses([*_merged(stated, envelopes), _whole_windows(scans)], stated)


def window_hypotheses(precursors: Precursors) -> pl.DataFrame:
    """A table like `precursors.table` with only the whole windows, which need no MS1 scan."""
    return _as_hypotheses([_whole_windows(_first_scans(precursors))], precursors.table)


def _first_scans(precursors: Precursors) -> pl.DataFrame:
    scans = precursors.run.scans.with_columns(row=pl.int_range(pl.len())).drop_nulls("group")
    return scans.unique("group", keep="first", maintain_order=True)


def _as_hypotheses(parts: list[pl.DataFrame], stated: pl.DataFrame) -> pl.DataFrame:
    """Rows with `odds`, completed from the file's precursors and given priors."""
    sources = pl.concat([pl.DataFrame(schema=MS1_SCHEMA), *parts], how="diagonal_relaxed")
    groups = stated.unique("group").select(
        "run",
        "group",
        "precursor_mz",
        "retention_time_s",
        "fine_grid",
        "peptide_rank",
        of_scan="inverse_mobility",
    )
    table = sources.join(groups, on="group").sort("group", "charge", "mass_da", "source")
    table = table.with_columns(pl.col("inverse_mobility").fill_null(pl.col("of_scan")))
    return with_priors(table.rename({"odds": "prior"})).select(*PRECURSOR_SCHEMA).cast(PRECURSOR_SCHEMA)  # type: ignore[arg-type]


def with_priors(table: pl.DataFrame) -> pl.DataFrame:
    """Scale each group's priors to sum to one. A running sum adds in one order, on any number of threads."""
    return table.with_columns(prior=pl.col("prior") / pl.col("prior").cum_sum().last().over("group"))


def _envelopes(isolated: pl.DataFrame) -> pl.DataFrame:
    """The likeliest envelopes of each group, with their `odds`."""
    fit = ((pl.col("isotope_fit") - 0.7) / 0.25).clip(0.1, 1.0)
    odds = pl.col("share") * fit * pl.when(_CHARGE == 1).then(_SINGLY_CHARGED_ODDS).otherwise(1.0)
    lone = isolated.filter(charge=0).drop("charge").join(_USUAL_CHARGES, how="cross")
    lone = lone.with_columns(
        odds=pl.col("share") * pl.col("charge_share") * _LONE_PEAK_ODDS,
        heights=pl.lit(None, isolated.schema["heights"]),
    )
    both = pl.concat([isolated.filter(_CHARGE > 0).with_columns(odds=odds), lone], how="diagonal_relaxed")
    half_width_s = (pl.col("end_s") - pl.col("start_s")) / 2 + 1.0
    return (
        both.sort("group", -_ODDS, "mz", "charge")
        .filter(pl.int_range(pl.len()).over("group") < _MOST_ENVELOPES)
        .select(
            *("group", "charge", "odds", "feature", "inverse_mobility"),
            mass_da=(pl.col("mz") - PROTON_DA) * _CHARGE,
            purity="share",
            apex_distance=(pl.col("retention_time_s") - pl.col("apex_s")).abs() / half_width_s,
            isotope_heights=pl.col("heights").arr.to_list(),
            envelope=pl.int_range(pl.len()),
        )
    )


def _merged(stated: pl.DataFrame, envelopes: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The file's precursors, and the other envelopes. A precursor that has an envelope takes its better mass."""
    stated = stated.select(
        "group", "charge", "mass_da", picked=_PICKED_ODDS * pl.col("prior")
    ).with_row_index()
    offset_da = pl.col("mass_da") - pl.col("mass_da_ms1")
    isotope = (offset_da / ISOTOPE_STEP_DA).round()
    pairs = (
        stated.join(envelopes, on=["group", "charge"], suffix="_ms1")
        .with_columns(isotope=isotope)
        .filter((offset_da - isotope * ISOTOPE_STEP_DA).abs() < _SAME_MASS_PPM * 1e-6 * pl.col("mass_da"))
        .filter(isotope.is_between(0, _FARTHEST_ISOTOPE), (isotope == 0) | pl.col("feature").is_not_null())
        .sort("isotope", "envelope", "index")
        .unique("index", keep="first", maintain_order=True)
        .unique("envelope", keep="first")
    )
    same, lighter = pairs.filter(isotope=0), pairs.filter(pl.col("isotope") > 0)
    is_mispicked = pl.col("index").is_in(lighter["index"].implode())
    own = stated.join(
        same.select("index", "odds", "mass_da_ms1", *_MS1_COLUMNS), on="index", how="left"
    ).select(
        *("group", "charge", *_MS1_COLUMNS),
        mass_da=pl.coalesce("mass_da_ms1", "mass_da"),
        odds=_ODDS.fill_null(0) + pl.col("picked") * (1 - _MISPICKED_SHARE * is_mispicked),
        source=pl.lit(Source.FILE.value),
    )
    others = (
        envelopes.join(same, on="envelope", how="anti")
        .join(lighter.select("envelope", "picked"), on="envelope", how="left")
        .with_columns(
            odds=_ODDS + _MISPICKED_SHARE * pl.col("picked").fill_null(0), source=pl.lit(Source.MS1.value)
        )
    )
    return own, others.drop("envelope", "picked")


def _whole_windows(scans: pl.DataFrame) -> pl.DataFrame:
    """Any mass in the isolation window, at the usual charges: a faint peptide may have no MS1 peak at all."""
    low_mz, high_mz, _ = isolation_windows(scans)
    windows = scans.select(
        "group", centre_mz=(low_mz + high_mz) / 2, half_mz=((high_mz - low_mz) / 2).round(1)
    )
    return windows.join(_USUAL_CHARGES, how="cross").select(
        *("group", "charge"),
        # An ion is isolated by its tallest peaks, which lie about half a dalton above its monoisotopic one.
        mass_da=(pl.col("centre_mz") - PROTON_DA) * _CHARGE - 0.5,
        window_da=pl.col("half_mz") * _CHARGE + 0.5,
        odds=_WINDOW_ODDS * pl.col("charge_share"),
        source=pl.lit(Source.WINDOW.value),
    )
