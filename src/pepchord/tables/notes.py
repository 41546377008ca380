"""What a search tells its user in words: what it assumed, what it left out, and what to try next."""

from collections.abc import Mapping, Sequence

import polars as pl

from pepchord.database.proteome import Proteome
from pepchord.results.lazy import values_of
from pepchord.settings import Settings
from pepchord.spectra.run import Run

NOTABLE_E_VALUE = 0.01
_MANY_MARKED, _HIGH_MARKED_SHARE = 20, 0.4


def run_notes(runs: Sequence[Run], learning_notes: Mapping[str, str | None]) -> list[str]:
    """`learning_notes` has an entry for each run that was searched."""
    return [
        *(f"{run.name}: {note}" for run in runs for note in run.notes),
        *(f"{run.name}: no scan could be searched." for run in runs if run.name not in learning_notes),
        *filter(None, learning_notes.values()),
    ]


def site_notes(psms: pl.LazyFrame, settings: Settings) -> list[str]:
    if settings.merge_repeats and values_of(psms, pl.col("site_probability") < 1).any():
        return ["--merge-repeats also merges positional isomers that elute together: localise without it."]
    return []


def better_sequence_notes(marked: int, accepted: int) -> list[str]:
    """`marked` counts the target matches that have a `better_sequence`, whether they are accepted or not."""
    if marked < max(_MANY_MARKED, _HIGH_MARKED_SHARE * accepted):
        return []
    return [
        f"For {marked:,} matches, a sequence that was not searched fits clearly better: see better_sequence in "
        "psms.tsv. So many suggest another enzyme, or proteins that the FASTA lacks; --auto tries other settings."
    ]


def database_notes(proteome: Proteome) -> list[str]:
    notes = [*proteome.proteins.notes, *proteome.notes]
    if proteome.ambiguous_count:
        notes.append(f"{proteome.ambiguous_count} peptides were left out because they hold X, B or Z.")
    return [*notes, *proteome.variants.notes]


def advice(
    tables: Mapping[str, pl.DataFrame], identified: Mapping[str, int], by_e_value: int, fdr: float
) -> list[str]:
    wider = 0.05 if fdr < 0.05 else min(2 * fdr, 1.0)
    passing = {name: int((table["q_value"] <= wider).sum()) for name, table in tables.items()}
    asked, widened = f"{100 * fdr:g}%", f"{100 * wider:g}%"
    if identified["matches"]:
        return [
            f"No {name[:-1]} reaches {asked} FDR. {passing[name]} pass at {widened}, and {name}.tsv ranks them all."
            for name in ("peptides", "proteins")
            if not identified[name]
        ]
    if passing["matches"] or by_e_value > 3 * NOTABLE_E_VALUE * tables["matches"].height:
        return [
            f"No q-value reaches {asked}. {passing['matches']} matches pass at {widened}, "
            f"and {by_e_value} have an E-value of {NOTABLE_E_VALUE} or less."
        ]
    return [
        "Nothing was identified. Check that the FASTA is the sample's, and the enzyme, modifications and "
        "precursor tolerance; `pepchord inspect` shows the activation and resolution that were assumed."
    ]
