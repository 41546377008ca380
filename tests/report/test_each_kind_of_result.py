"""The page of each kind of result against its tables on disk. These results were stored by an earlier release."""

from pathlib import Path

import polars as pl
import pytest
from report_page import (
    assert_no_error,
    click_first_row,
    facts_of,
    go,
    look_for,
    rows_of,
    saved,
    show,
    text_of,
    texts_of,
)

from pepchord.api import read_results, view

STORED = Path(__file__).parents[1] / "stored" / "version-1-kinds"


@pytest.mark.parametrize("kind", ["amounts", "glycans", "links", "open"])
def test_every_table_has_the_targets_of_its_file_and_its_rows_open(browser, kind):
    results = read_results(STORED / kind)
    with view(STORED / kind) as viewer:
        show(browser, viewer.url)
        for name in {table.name for table in results.declared} - {"psms", "chimeras"}:
            on_disk = results.table(name)
            on_disk = on_disk.filter(is_decoy=False) if "is_decoy" in on_disk else on_disk
            if look_for(browser, name, level=1):
                shown = pl.read_csv(saved(browser, "#export")[1], separator="\t")
                for column in (each for each in on_disk if each.dtype.is_float() and each.name in shown):
                    numbers = shown[column.name].cast(pl.Float64).to_numpy()
                    assert numbers == pytest.approx(column.to_numpy(), rel=1e-3, abs=1e-4, nan_ok=True)
                click_first_row(browser)
                assert texts_of(browser, "#view h1")
                # A scan's best match may be a decoy, which the page leaves out.
                assert name == "scans" or "lists no such match" not in text_of(browser, "#view")
            else:
                assert on_disk.is_empty()
        for address in ("#runs", "#method", "#summary"):
            go(browser, address)
        assert_no_error(browser)


def test_a_residue_pair_is_found_by_either_peptide_and_shows_its_own_q_value(browser):
    results = read_results(STORED / "links")
    pair = results.links.row(0, named=True)
    link = results.crosslinks.filter(group=pair["group"]).row(0, named=True)
    with view(STORED / "links") as viewer:
        show(browser, viewer.url)
        assert str(pair["residues_b"][0]) in look_for(browser, "links", link["peptide_b"])[0]["Name"]
        click_first_row(browser)
        assert float(facts_of(browser)["q-value"]) == pytest.approx(pair["q_value"], rel=0.05)
        go(browser, f"#protein?protein={link['proteins_b'][0]}")
        assert any(link["peptide_b"] in row["Peptide"] for row in rows_of(browser, "#peptides"))


def test_glycans_are_listed_by_site_and_filtered_by_their_own_q_value(browser):
    sites = read_results(STORED / "glycans").glycan_sites
    with view(STORED / "glycans") as viewer:
        show(browser, viewer.url)
        for level in (0.01, 1):
            accepted = sites.filter(pl.col("glycan_q_value") <= level)
            assert [row["Glycan"] for row in look_for(browser, "glycan_sites", level=level)] == accepted[
                "glycan"
            ].to_list()
