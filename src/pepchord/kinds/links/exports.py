"""Cross-links for other programs: a table for xiVIEW, and the cross-linking extension of mzIdentML."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import polars as pl

from pepchord.formats.output.matches import THRESHOLD_Q_VALUE
from pepchord.formats.output.tables import write_tsv
from pepchord.kinds.exports import SHIFT_PARAMETERS, Exports, MzidContent
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.kinds.links.mzidentml import with_links
from pepchord.results import Results

XIVIEW_Q_VALUE = 0.05


class LinkExports(Exports):
    parameters: ClassVar[Mapping[str, str]] = SHIFT_PARAMETERS | {"link_type": "link type"}

    def __init__(self, linkers: Sequence[Crosslinker]) -> None:
        self._linkers = linkers

    def write_own_files(self, results: Results, folder: Path) -> None:
        write_tsv(self._for_xiview(results), folder / "xiview.csv", separator=",")

    def in_mzidentml(self, content: MzidContent) -> MzidContent:
        return with_links(content, self._linkers)

    def _for_xiview(self, results: Results) -> pl.DataFrame:
        """The accepted matches, in the CSV that xiVIEW takes without peak lists."""
        chains = results.table("link_matches")
        links = results.table("crosslinks").with_columns(
            chains.filter(chain=chain)["sequence"].alias(f"sequence_{end}") for chain, end in enumerate("ab")
        )
        names = {"PepSeq": "sequence", "PepPos": "starts", "LinkPos": "link_position", "Protein": "proteins"}
        masses_da = {linker.name: round(linker.mass_da, 6) for linker in self._linkers}
        return links.filter(~pl.col("is_decoy"), pl.col("q_value") <= XIVIEW_Q_VALUE).select(
            **{
                f"{name}{number}": f"{own}_{end}"
                for number, end in enumerate("ab", 1)
                for name, own in names.items()
            },
            Score="score",
            Charge="charge",
            CrossLinkerModMass=pl.col("crosslinker").replace_strict(masses_da, return_dtype=pl.Float64),
            PassThreshold=pl.col("q_value") <= THRESHOLD_Q_VALUE,
        )
