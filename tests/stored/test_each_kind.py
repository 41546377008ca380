"""A result of each kind of search, as release 601700a wrote it, must keep opening whole.

The folders of version-1-kinds/ are searches of a few simulated spectra: of two runs with `--quantify`, and of one run
with `--open`, `--preset n-glyco` or `--crosslinker DSSO`. Only the tables and the summary were kept, and the paths in
the summary were made relative. Never write these files again with a later release.
"""

import csv
from pathlib import Path

import polars as pl
import pytest

from pepchord.api import read_results

STORED = Path(__file__).parent / "version-1-kinds"
OWN_TABLES = {
    "amounts": {"chimeras", "peptide_amounts", "protein_amounts", "ion_amounts"},
    "open": {"shifts"},
    "glycans": {"glycan_sites"},
    "links": {"crosslinks", "links", "protein_pairs"},
}


def value_of(cell, dtype):
    """A cell's value, read without the reader that is being tested."""
    cell = cell.removeprefix("'")
    if isinstance(dtype, pl.List):
        return [value_of(item, dtype.inner) for item in cell.split(";") if cell]
    if not cell:
        return None
    return float(cell) if dtype.is_numeric() else cell == "true" if dtype == pl.Boolean else cell


@pytest.mark.parametrize("kind", OWN_TABLES)
def test_every_cell_is_read_with_its_declared_type_and_meaning(kind):
    results = read_results(STORED / kind)
    assert {table.name for table in results.declared} == {path.stem for path in (STORED / kind).glob("*.tsv")}
    for declared in results.declared:
        lines = (STORED / kind / f"{declared.name}.tsv").read_text("utf-8").splitlines()
        header, *rows = csv.reader(lines, delimiter="\t")
        for place, name in enumerate(header):
            column = results.table(declared.name)[name]
            assert column.dtype == declared.column(name).dtype
            assert declared.column(name).meaning.endswith(".")
            assert column.to_list() == [value_of(row[place], column.dtype) for row in rows]


@pytest.mark.parametrize("kind", OWN_TABLES)
def test_a_kind_has_its_own_tables_as_attributes_and_no_others(kind):
    results = read_results(STORED / kind)
    for name in set().union(*OWN_TABLES.values()):
        table = getattr(results, name)
        assert table.height if name in OWN_TABLES[kind] else table is None
