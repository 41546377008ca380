"""De novo sequences held against a database, and against what a search of it found."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from pepchord.denovo.mapping import Placement, ProteinText
from pepchord.denovo.notation import agrees
from pepchord.formats.fasta import Proteins
from pepchord.formats.identifications.naming import split_tags
from pepchord.formats.identifications.scan_lookup import match_to_run
from pepchord.results import Sequenced
from pepchord.spectra.run import Run
from pepchord.tables.summary import tally

ACCEPTED_Q_VALUE = 0.01


def with_proteins(sequenced: Sequenced, proteins: Proteins) -> Sequenced:
    """Add `proteins` and `substitution`. A gap that has no best guess cannot be placed."""
    text, sequences = ProteinText(proteins), sequenced.sequences
    peptides = sequences["best_guess" if "best_guess" in sequences else "peptide"].to_list()
    letters = {peptide: split_tags(peptide)[0] for peptide in peptides}
    placed = {
        each: Placement([], None) if "X" in each else text.place(each) for each in set(letters.values())
    }
    schema = {"proteins": pl.List(pl.String), "substitution": pl.String()}
    columns = pl.DataFrame([placed[letters[peptide]] for peptide in peptides], schema, orient="row")
    return replace(sequenced, sequences=sequences.hstack(columns))


def with_verdicts(sequenced: Sequenced, matches: pl.DataFrame) -> Sequenced:
    """Add what the search said. `matches` are its best targets, with `run`, `row`, `peptide` and `q_value`."""
    groups = pl.concat(
        run.scans.select(pl.lit(run.name).alias("run"), "group", row=pl.int_range(pl.len()))
        for run in sequenced.runs
    )
    best = (
        matches.drop_nulls("peptide")
        .join(groups, on=["run", "row"], maintain_order="left")
        .sort("q_value", maintain_order=True)
        .unique(["run", "group"], keep="first")
        .select("run", "group", search_peptide="peptide", search_q_value="q_value")
    )
    sequences = sequenced.sequences.join(best, on=["run", "group"], how="left", maintain_order="left")
    verdicts = [
        _verdict(*row) for row in sequences.select("peptide", "search_peptide", "search_q_value").iter_rows()
    ]
    sequences = sequences.with_columns(pl.Series("verdict", verdicts, pl.String))
    compared = {
        "q_value": ACCEPTED_Q_VALUE,
        "verdicts": tally(sequences.filter(pl.col("rank") == 1)["verdict"]),
    }
    return replace(sequenced, sequences=sequences, summary=sequenced.summary | {"compared": compared})


def in_runs(identifications: pl.DataFrame, runs: Sequence[Run]) -> pl.DataFrame:
    """A result file's matches, under our names for the runs and with their rows."""
    return pl.concat(match_to_run(identifications, run).with_columns(run=pl.lit(run.name)) for run in runs)


def _verdict(sequence: str, peptide: str | None, q_value: float) -> str:
    if peptide is None:
        return "new"
    if agrees(sequence, peptide):
        return "agreeing" if q_value <= ACCEPTED_Q_VALUE else "rescued"
    return "conflicting" if q_value <= ACCEPTED_Q_VALUE else "new"
