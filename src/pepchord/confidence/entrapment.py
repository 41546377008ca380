"""The false discovery proportion, measured with proteins that cannot be in the sample.

This is the combined estimate of Wen, Freestone, Riffle, MacCoss, Noble and Keich (2025): each trapped match
is wrong, and stands for 1 / r more among the sample's own proteins, where r is the ratio of the two
databases' sizes. It is an upper bound on average.
"""

from collections.abc import Iterable, Set
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.formats.fasta import Proteins
from pepchord.results import Results
from pepchord.results.lazy import Frame

_CLAIMS = (0.01, 0.05)


class Level(NamedTuple):
    """A list with an error rate of its own: its name in the summary, and a table or one FDR class of it.

    An entry is trapped if any of its `protein_columns` holds only entrapment proteins.
    """

    name: str
    table: str
    fdr_class: str | None = None
    protein_columns: tuple[str, ...] = ("proteins",)


_LEVELS = (
    Level("matches", "psms"),
    Level("coisolated_matches", "chimeras"),
    Level("peptides", "peptides"),
    Level("proteins", "proteins"),
)


def is_entrapment(traps: Set[str], column: str = "proteins") -> pl.Expr:
    """A peptide that the sample's proteins also hold is not trapped."""
    return pl.col(column).list.eval(pl.element().is_in(list(traps))).list.all()


def measure_entrapment(table: Frame, size_ratio: float) -> list[dict[str, float]]:
    """For a table with `is_entrapment`, at each claimed q-value."""
    rows = []
    targets = table.lazy().filter(~pl.col("is_decoy"), pl.col("q_value") <= max(_CLAIMS))
    marks = targets.select("q_value", "is_entrapment").collect()
    for claimed in _CLAIMS:
        accepted = marks.filter(pl.col("q_value") <= claimed)
        trapped = int(accepted["is_entrapment"].sum())
        measured = min(trapped * (1 + 1 / size_ratio) / max(accepted.height, 1), 1.0)
        rows.append(
            {"claimed": claimed, "accepted": accepted.height, "trapped": trapped, "measured": measured}
        )
    return rows


def with_entrapment(
    results: Results, proteins: Proteins, first_trap_file: int, further: Iterable[Level] = ()
) -> Results:
    """Mark what only the entrapment files explain, and put the measured error rates in the summary."""
    is_trap, lengths = (
        proteins.source >= first_trap_file,
        np.array([len(text) for text in proteins.sequences]),
    )
    trap_size, sample_size = (lengths[which & ~proteins.is_decoy].sum() for which in (is_trap, ~is_trap))
    if not trap_size:
        raise InputError("The entrapment FASTA adds no protein of its own", "Give one of another organism.")
    traps = {proteins.accessions[number] for number in np.flatnonzero(is_trap)}
    ratio, marked, measured = float(trap_size / sample_size), {}, {}
    for name, table, fdr_class, columns in (*_LEVELS, *further):
        if results.has(table):
            is_trapped = pl.any_horizontal(is_entrapment(traps, column) for column in columns)
            entries = marked[table] = results.lazy(table).with_columns(is_entrapment=is_trapped)
            measured[name] = measure_entrapment(
                entries.filter(fdr_class=fdr_class) if fdr_class else entries, ratio
            )
    summary = results.summary | {"entrapment": {"size_ratio": ratio, **measured}}
    return results.replacing(summary=summary, **marked)
