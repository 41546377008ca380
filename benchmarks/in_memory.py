"""Searches of scans and proteins that were never written to a file, and their marking against the truth."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pepchord.execution.workers import Workers
from pepchord.formats.decoy_entries import is_decoy_accession
from pepchord.formats.fasta import Proteins
from pepchord.formats.spectra.load import build_run
from pepchord.pipeline.plan import search_space
from pepchord.pipeline.search import search_runs
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.spectra.scan import Scan


def proteins_of(sequences: Mapping[str, str]) -> Proteins:
    names = tuple(sequences)
    is_decoy = np.array([is_decoy_accession(name) for name in names])
    return Proteins(names, names, tuple(sequences.values()), is_decoy, np.zeros(len(names), np.int32))


class Database:
    """Proteins, indexed once for any number of searches with these settings."""

    def __init__(self, proteins: Proteins | Mapping[str, str], threads: int = 1, **options: Any) -> None:
        proteins = proteins if isinstance(proteins, Proteins) else proteins_of(proteins)
        self.options = options
        self.workers = Workers(search_space(proteins, Settings.from_mapping(options)), threads)

    def search(self, scans: Iterable[Scan], **options: Any) -> Results:
        settings = Settings.from_mapping(self.options | options)
        return search_runs([build_run("run", Path("run"), scans, settings)], settings, self.workers)


def accepted(table: pl.DataFrame, q_value: float = 0.01) -> pl.DataFrame:
    return table.filter(~pl.col("is_decoy"), pl.col("q_value") <= q_value)
