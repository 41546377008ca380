"""The matches that amounts are measured for, each with its analyte."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import polars as pl

from pepchord.chemistry.labels import LIGHT, IsotopeLabels
from pepchord.chemistry.peptides import Peptide
from pepchord.results import Results
from pepchord.results.analytes import analyte_keys

IS_ACCEPTED = ~pl.col("is_decoy") & (pl.col("q_value") <= 0.01)

# What `accepted_matches` gives, beside the columns that `mass_column` names.
MATCH_COLUMNS = (
    *("analyte", "peptide", "sequence", "proteins", "charge", "adduct", "channel"),
    "ion_mass_da",  # neutral and monoisotopic, with the adduct and the isotope label
    *("run", "group", "retention_time_s", "precursor_error_ppm"),
    "is_first",  # of its group's matches
)
_SAME_MASS_DA = 1e-4


class NamesAnalytes(Protocol):
    """A kind of search, as far as amounts are concerned."""

    def analytes(self, matches: pl.LazyFrame, results: Results) -> pl.LazyFrame: ...


def accepted_matches(results: Results, kinds: Sequence[NamesAnalytes] = ()) -> pl.DataFrame:
    """The target matches, main or co-isolated, that pass at 1% FDR as matches and as peptides. The best come first.

    `peptide` is the light form, and `channel` the form that was matched; it is null without isotope labels.
    """
    tables = [
        results.lazy(name).with_columns(is_first=name == "psms")
        for name in ("psms", "chimeras")
        if results.has(name)
    ]
    peptides = results.lazy("peptides").filter(IS_ACCEPTED).select("sequence")
    matches = (
        pl.concat([table.filter(IS_ACCEPTED) for table in tables], how="diagonal_relaxed")
        .join(peptides, on="sequence", how="semi", maintain_order="left")
        .with_columns(
            ion_mass_da="peptide_mass_da", adduct=pl.lit(None, pl.String), channel=pl.lit(None, pl.String)
        )
    )
    for kind in kinds:
        matches = kind.analytes(matches, results)
    accepted = matches.select(*MATCH_COLUMNS[1:], "pep").sort("pep", maintain_order=True).collect()
    if labels := results.settings.isotope_labels:
        accepted = _in_light_form(accepted, labels)
    return accepted.drop("pep").with_columns(analyte_keys(accepted["peptide"]))


def with_analytes(matches: pl.DataFrame, labels: IsotopeLabels | None) -> pl.DataFrame:
    """Any table with a `peptide`, with the key of its analyte."""
    names = matches["peptide"]
    if labels:
        forms = _forms(names, labels)
        names = names.replace(forms["peptide"], forms["light_form"])
    return matches.with_columns(analyte_keys(names))


def mass_column(channel: str) -> str:
    """The name of the column that has an ion's mass in this channel."""
    return f"{channel}_mass_da"


def _in_light_form(matches: pl.DataFrame, labels: IsotopeLabels) -> pl.DataFrame:
    """A peptide with no site for a label is the same in all channels, so it cannot be measured in any."""
    forms = _forms(matches["peptide"], labels).drop_nulls("channel")
    masses = (pl.col(mass_column(channel)) + pl.col("ion_mass_da") for channel in labels.channels)
    return (
        matches.drop("channel")
        .join(forms, on="peptide", maintain_order="left")
        .with_columns(*masses, peptide="light_form")
        .drop("light_form")
    )


def _forms(peptides: pl.Series, labels: IsotopeLabels) -> pl.DataFrame:
    """Each distinct `peptide` with its `light_form`, its `channel`, and each channel's mass less its own.

    The text is read, because a stored result holds its peptides in no other form.
    """
    rows = []
    for text in peptides.unique(maintain_order=True):
        peptide = Peptide.parse(text)
        forms = labels.forms(peptide)
        offsets_da = np.array([form.mass_da for form in forms.values()]) - peptide.mass_da
        is_distinct = np.diff(np.sort(offsets_da)).min() > _SAME_MASS_DA
        channel = labels.channels[np.abs(offsets_da).argmin()] if is_distinct else None
        rows.append((text, str(forms[LIGHT]), channel, *offsets_da))
    masses = {mass_column(channel): pl.Float64 for channel in labels.channels}
    schema = dict.fromkeys(("peptide", "light_form", "channel"), pl.String) | masses
    return pl.DataFrame(rows, schema, orient="row")
