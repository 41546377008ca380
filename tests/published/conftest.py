import polars as pl
import pytest

from pepchord.chemistry.peptides import Peptide
from pepchord.results.matches import chains_of


@pytest.fixture
def matches():
    """Makes a table from (group, peptide, charge, figures). A `row` among the figures makes it an MS3's."""

    def make(*rows):
        return (
            pl.DataFrame(
                {
                    "group": group,
                    "peptide": peptide,
                    "charge": charge,
                    "scan_rows": [figures.get("row", 2 * group)],
                    "scan_bits": [20.0],
                    "scan_isolated": [None],
                    **figures,
                }
                for group, peptide, charge, figures in rows
            )
            .cast({"scan_isolated": pl.List(pl.String)})
            .with_columns(chains_of([Peptide.parse(row[1]) for row in rows]))
        )

    return make
