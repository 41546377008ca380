"""What a kind of search may tell the report: which ions a figure marks, and how its rows are listed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.rules import ModificationRule
from pepchord.kernels.arrays import F64
from pepchord.models.ion_models import Models
from pepchord.results.matches import peptide_of


class Chain(NamedTuple):
    """One peptide of a match. Its `name` stands before the labels of its ions.

    The residue `site`, counted from 0, carries `shift_da`. Collisions may leave one of `stubs_da` in its place.
    """

    peptide: Peptide
    name: str = ""
    site: int = 0
    shift_da: float = 0.0
    stubs_da: tuple[float, ...] = ()


class Ion(NamedTuple):
    """A peak that is labelled in a collision MS2, although it is no fragment of the backbone."""

    mz: float
    name: str
    charge: int = 1


class IsolatedChain(NamedTuple):
    """What an MS3 isolated: the chain with that number, holding a stub."""

    chain: int
    stub_da: float
    charge: int


class Marking(NamedTuple):
    """What the figure of one match marks."""

    chains: tuple[Chain, ...]
    bridge: str = ""  # the name of what joins the sites of two chains
    rules: tuple[ModificationRule, ...] = ()  # for labile modifications that the settings do not list
    ions: Sequence[Ion] = ()
    isolated: Mapping[str, IsolatedChain] = {}  # by the text in the column `isolated` of scans.tsv
    with_more_ions: Callable[[Models], Models] | None = None  # adds the ion types that the search added
    key: str = ""  # sentences that explain the labels

    @classmethod
    def plain(cls, match: Mapping[str, Any]) -> "Marking":
        """The fragments of the one peptide of a row of psms.tsv."""
        return cls((Chain(peptide_of(match)),))


class Section(NamedTuple):
    """A paragraph of the report's summary, with a histogram of `values` in the bins between `edges`."""

    title: str
    text: str
    quantity: str
    values: F64
    edges: F64


@dataclass(frozen=True)
class Display:
    """What the report shows of a kind, besides its declared tables, which it lists without being told.

    `tables` take the place of the declared tables of those names. They may add `title`, which heads a row's page,
    `peptide` and `proteins`, by which a row is found, and `positions`, which are marked on each of those proteins.
    `main_columns` are those that a table shows at first; for `psms` they are added to the usual ones.

    `chains` are further peptides that count for the coverage of proteins. Each has `sequence` and `proteins`, and
    the `peptide`, `run`, `scan` and `q_value` of its match.
    """

    counts: Mapping[str, int] = field(default_factory=dict)  # for the headline, by their wording
    remark: str = ""  # that explains those counts
    sections: Sequence[Section] = ()
    tables: Mapping[str, pl.LazyFrame] = field(default_factory=dict)
    main_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    chains: pl.DataFrame | None = None
