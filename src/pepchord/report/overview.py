"""What the report says of a search as a whole."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64
from pepchord.kinds.display import Display
from pepchord.models.ion_models import PRESENCE_KNOTS, IonModel, Models
from pepchord.models.logistic import sigmoid
from pepchord.report.charts import Chart, Series, bars, histogram
from pepchord.report.notation import COLOURS, ISOLATED, ion_type_text, isolated_loss_da, loss_text
from pepchord.results import Results
from pepchord.spectra.scan import Activation

_WIDEST_FDR = 0.1
_MOST_PPM = 60.0
_IS_DECOY = pl.col("is_decoy")


class Confident(NamedTuple):
    """The rule that selects the matches which the figures describe, and its wording for the page."""

    rule: pl.Expr
    wording: str


def confident_in(summary: Mapping[str, Any]) -> Confident:
    """Select targets by q-value, or by E-value if the result is too small for any to pass the FDR."""
    fdr, e_value = summary["identified"]["q_value"], summary["matches_by_e_value"]["e_value"]
    if summary["identified"]["matches"]:
        return Confident(~pl.col("is_decoy") & (pl.col("q_value") <= fdr), f"at {100 * fdr:g}% FDR")
    return Confident(~pl.col("is_decoy") & (pl.col("e_value") <= e_value), f"with E-value ≤ {e_value:g}")


class Count(NamedTuple):
    number: int
    wording: str
    remark: str = ""
    table: str = ""  # that lists what was counted


def headline(results: Results, confident: pl.LazyFrame, displays: Sequence[Display]) -> list[Count]:
    """The matches are counted as the page's table lists them, with the co-isolated ones."""
    found = results.summary["identified"]
    matches, further = confident.select(pl.len(), pl.col("is_coisolated").sum()).collect().row(0)
    parts = f"{matches - further:,} first, {further:,} co-isolated" if further else ""
    counts = [
        Count(found["proteins"], "protein groups", table="proteins"),
        Count(found["peptides"], "peptides", table="peptides"),
        Count(
            matches, "matches", parts if found["matches"] else confident_in(results.summary).wording, "psms"
        ),
    ]
    if found.get("sites"):
        counts.append(Count(found["sites"], "sites", table="sites"))
    return counts + [Count(number, wording) for each in displays for wording, number in each.counts.items()]


def identification_charts(results: Results) -> list[Chart | None]:
    psms = results.lazy("psms")
    # The axis is widened for a small result, whose lowest q-value may be above the usual range.
    least = _values(psms.filter(~_IS_DECOY), pl.col("q_value")).min(initial=1.0)
    levels = np.linspace(0, min(max(_WIDEST_FDR, results.settings.fdr, round(2 * least, 1)), 1.0), 201)
    lines = []
    for name, table in {"first matches": "psms", "peptides": "peptides", "proteins": "proteins"}.items():
        q_values = np.sort(_values(results.lazy(table).filter(~_IS_DECOY), pl.col("q_value")))
        lines.append(Series(name, np.searchsorted(q_values, levels, "right").tolist()))
    x = (100 * levels).round(4).tolist()
    by_fdr = Chart(
        "Identifications against FDR", "lines", "False discovery rate (%)", "Targets accepted", x, lines
    )
    scores = {
        "targets": _values(psms.filter(~_IS_DECOY), pl.col("score")),
        "decoys": _values(psms.filter(_IS_DECOY), pl.col("score")),
    }
    by_score = histogram("Best match of each precursor", scores, "Score", "Matches")
    return [by_fdr, by_score] if by_score else []


def match_charts(confident: pl.LazyFrame) -> list[Chart | None]:
    """The confident matches by charge, missed cleavages and time."""
    minute = pl.col("retention_time_s") / 60
    minutes = {
        "all": _values(confident, minute),
        "co-isolated": _values(confident.filter("is_coisolated"), minute),
    }
    return [
        bars("Charge", _values(confident, pl.col("charge")), "Precursor charge", "Matches"),
        bars(
            "Missed cleavages", _values(confident, pl.col("missed_cleavages")), "Missed cleavages", "Matches"
        ),
        histogram("Matches over time", minutes, "Retention time (min)", "Matches")
        if minutes["all"].any()
        else None,
    ]


def error_charts(confident: pl.LazyFrame, panels: pl.DataFrame | None) -> list[Chart | None]:
    """Histograms of the confident matches' mass errors: of precursors, and of main fragments at each resolution."""
    error_ppm = _values(confident, pl.col("precursor_error_ppm"))
    samples = {"Precursor error": (error_ppm, "ppm", "Matches")}
    if len(error_ppm) and np.median(np.abs(error_ppm)) > _MOST_PPM:
        error_da = _values(confident, pl.col("precursor_error_ppm") * pl.col("peptide_mass_da") / 1e6)
        samples["Precursor error"] = error_da, "Da", "Matches"
    if panels is not None:
        labelled = panels.filter("is_confident", pl.col("ions").list.len() > 0)
        ions = labelled.select("high_resolution", "ions").explode("ions").unnest("ions").filter("is_main")
        accurate, coarse = ions.filter("high_resolution"), ions.filter(~pl.col("high_resolution"))
        in_ppm = pl.col("error_mz") / pl.col("mz") * 1e6
        samples["Fragment error, high resolution"] = _values(accurate, in_ppm), "ppm", "Ions"
        samples["Fragment error, low resolution"] = _values(coarse, pl.col("error_mz")), "m/z", "Ions"
    return [
        histogram(title, {"": values}, f"Observed less calculated ({unit})", counted, around_zero=True)
        for title, (values, unit, counted) in samples.items()
    ]


class Additions(NamedTuple):
    """What the scans after a precursor's first added to the confident matches."""

    matches: int  # that have several scans
    gained: int  # whose score the further scans raised
    outweighed: int  # where the further scans added more than the first
    roles: list[dict[str, Any]]
    chart: Chart | None


def scored_scans(results: Results, confident: Confident) -> pl.DataFrame:
    """The scans of confident and of decoy matches that have a share of a score, with `is_first`.

    Each also has its group's number of such `scans`, and the bits of the `further` ones.
    """
    key = "run", "group"
    grouped = results.lazy("psms").filter(confident.rule | _IS_DECOY, pl.col("scans").list.len() > 1)
    return (
        results.lazy("scans")
        .filter(pl.col("score").is_not_null())
        .select(*key, "score", "level", "activation", "isolated")
        .join(grouped.select(*key, "is_decoy"), on=key, maintain_order="left")
        .with_columns(is_first=pl.struct(key).is_first_distinct())
        .with_columns(
            scans=pl.len().over(key), further=(pl.col("score") * ~pl.col("is_first")).sum().over(key)
        )
        .drop(key)
        .collect()
    )


def additions(scans: pl.DataFrame) -> Additions | None:
    bits, is_first = pl.col("score"), pl.col("is_first")
    groups = scans.select("is_decoy", "further", first=bits).filter(scans["is_first"] & (scans["scans"] > 1))
    targets, decoys = groups.filter(~pl.col("is_decoy")), groups.filter("is_decoy")
    if targets.is_empty():
        return None
    roles = (
        scans.filter(~pl.col("is_decoy"))
        .group_by("is_first", "level", "activation")
        .agg(scans=pl.len(), adding=(bits > 0).sum(), median_bits=bits.median())
        .sort(~is_first, "level", pl.col("activation").cast(pl.String))
    )
    samples = {
        "those matches": _values(targets, pl.col("further")),
        "decoys": _values(decoys, pl.col("further")),
    }
    return Additions(
        targets.height,
        int((targets["further"] > 0).sum()),
        int((targets["further"] > targets["first"].clip(0)).sum()),
        [role | {"activation": Activation(role["activation"]).spelling} for role in roles.to_dicts()],
        histogram("Evidence beyond the first scan", samples, "Bits added by the further scans", "Matches"),
    )


def isolated_ions(scans: pl.DataFrame) -> list[dict[str, Any]]:
    """MS3 and deeper scans of the confident matches, by the kind of ion that they isolated."""
    children = scans.filter(~pl.col("is_decoy"), pl.col("level") > 2, pl.col("isolated").is_not_null())
    kinds = {name: _kind_of(name) for name in children["isolated"].unique()}
    return (
        children.group_by(
            ion=pl.col("isolated").cast(pl.String).replace_strict(kinds, return_dtype=pl.String)
        )
        .agg(scans=pl.len())
        .sort("scans", "ion", descending=[True, False])
        .to_dicts()
    )


def _kind_of(isolated: str) -> str:
    found = ISOLATED.fullmatch(isolated)
    if not found:
        return isolated.partition("^")[0].capitalize() if isolated[1].isalpha() else "Another ion"
    ion = "Precursor" if found["series"] == "M" else f"{found['series']} ion"
    return f"{ion} {loss_text(isolated_loss_da(found['loss']))}".strip() + f", {found['charge']}+"


def ion_models(kinds: Iterable[str], models: Models) -> list[dict[str, Any]]:
    """For each kind of scan, such as `etd-low`, what its model expects."""
    by_name = {str(kind): kind for kind in models}
    return [
        {
            "name": f"{kind.activation.spelling}, {'high' if kind.high_resolution else 'low'} resolution",
            "trained_on": models[kind].trained_on,
            "ions": _expected_shares(models[kind]),
        }
        for kind in map(by_name.__getitem__, kinds)
    ]


def _expected_shares(model: IonModel) -> list[tuple[str, str, list[float]]]:
    """Each ion's name, colour and share of bonds at precursor charge 2 and 3, in a usual scan."""
    by_knot = sigmoid(model.presence_weights[1:3, :, :PRESENCE_KNOTS])
    shares = (by_knot[..., 1:] + by_knot[..., :-1]).mean(axis=2) / 2
    shares *= np.array([ion.charge for ion in model.ions]) <= np.array([[2], [3]])
    return [
        (ion_type_text(model.ions[column]), COLOURS[model.ions[column].series], shares[:, column].tolist())
        for column in np.argsort(-shares.sum(axis=0), kind="stable")
    ]


def _values(table: pl.DataFrame | pl.LazyFrame, column: pl.Expr) -> F64:
    return table.lazy().select(column.cast(pl.Float64)).drop_nulls().collect().to_series().to_numpy()
