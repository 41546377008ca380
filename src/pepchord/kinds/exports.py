"""What a kind of search adds to the files that other programs read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from pepchord.results import Results

# The names that mzIdentML gives to the two columns of a mass shift.
SHIFT_PARAMETERS = {"mass_shift_da": "mass shift", "shift_position": "shift position"}


@dataclass(frozen=True)
class MzidContent:
    """What an mzIdentML file is written from. All but `results` are XML that goes into the element of that name.

    The `psms` of `results` have a row for each peptide of a match, and four more columns. `peptide_xml` goes
    into its Peptide and `item_xml` into its items. Rows that are the chains of one match share a `chains_id`, and
    each of their items gets `chains_xml`, in which {} stands for a number that the items of one spectrum share.
    """

    results: Results
    extensions: str = ""
    additional_search_params: str = ""
    modification_params: str = ""
    match_threshold: str = ""
    protein_threshold: str = ""
    protein_hypotheses: Mapping[str, str] = field(default_factory=dict)  # by accession


class Exports:
    """A kind overrides only what is special about it. Its declared tables are written without any of this."""

    # The columns of psms.tsv that pepXML and mzIdentML repeat as parameters, each with its name in mzIdentML.
    parameters: ClassVar[Mapping[str, str]] = {}

    def write_own_files(self, results: Results, folder: Path) -> None:
        """Write any files that are not tables of the result."""

    def in_mzidentml(self, content: MzidContent) -> MzidContent:
        return content


class ShiftExports(Exports):
    parameters = SHIFT_PARAMETERS
