import re

import polars as pl
import pytest

from pepchord.api import read_results, search, simulate
from pepchord.results.design import DESIGN_SCHEMA, Design
from pepchord.tables.annotation import with_sample_counts

_IS_ACCEPTED = ~pl.col("is_decoy") & (pl.col("q_value") <= 0.01)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """Of six proteins, the first has a twin, the second a contaminant's mark, and the third is listed as one."""
    folder = tmp_path_factory.mktemp("annotation")
    files = simulate(
        folder, runs=2, precursors=50, proteins=6, present_share=1, phospho_share=0.5, activations=["hcd"]
    )
    entries = re.findall(r">.*\n([^>]+)", files.fasta.read_text())
    names = ["P0", "CON__P1", "P2", "P3", "P4", "P5", "twin"]
    sequences = dict(zip(names, ("".join(each.split()) for each in (*entries, entries[0])), strict=True))
    records = {name: f">{name} A protein GN=G{name[-1]} PE=1\n{sequences[name]}\n" for name in names}
    (folder / "listed.fasta").write_text(records.pop("P2"))
    (folder / "own.fasta").write_text("".join(records.values()))
    options = {"preset": "phospho", "self_training": False, "suggestions": False, "threads": 1}
    results = search(
        files.runs, folder / "own.fasta", folder / "out", contaminants=folder / "listed.fasta", **options
    )
    matches = pl.concat([results.psms, results.chimeras]).filter(_IS_ACCEPTED)
    return results, matches, sequences, folder / "out"


def test_proteins_and_peptides_have_their_genes_and_marks(searched):
    results, _, _, out = searched
    for tables in (results, read_results(out)):
        found = (
            tables.proteins.filter(~pl.col("is_decoy")).select("proteins", "genes", "is_contaminant").rows()
        )
        assert (["P0", "twin"], ["G0", "Gn"], False) in found
        assert sorted(names for names, _, is_contaminant in found if is_contaminant) == [["CON__P1"], ["P2"]]
        for proteins, genes, is_decoy, is_contaminant in tables.peptides[
            "proteins", "genes", "is_decoy", "is_contaminant"
        ].rows():
            assert genes == ([] if is_decoy else [f"G{name[-1]}" for name in proteins])
            assert is_contaminant == any(name.endswith(("P1", "P2")) for name in proteins)


def test_coverage_and_counts_are_those_of_the_accepted_matches(searched):
    results, matches, sequences, _ = searched
    assert results.chimeras.filter(_IS_ACCEPTED).height
    for group in results.proteins.filter(~pl.col("is_decoy")).iter_rows(named=True):
        own, protein = (
            matches.filter(pl.col("proteins").list.contains(group["proteins"][0])),
            sequences[group["proteins"][0]],
        )
        covered = {
            place
            for peptide in own["sequence"]
            for found in re.finditer(peptide, protein)
            for place in range(*found.span())
        }
        assert group["coverage"] == len(covered) / len(protein)
        for run in results.runs:
            in_run = own.filter(run=run.name)["sequence"]
            assert (group[f"matches_{run.name}"], group[f"peptides_{run.name}"]) == (
                len(in_run),
                in_run.n_unique(),
            )


def test_the_runs_of_one_sample_are_counted_together(searched):
    results, matches, _, _ = searched
    rows = [(run.name, None, "both", None, fraction, None) for fraction, run in enumerate(results.runs)]
    proteins = with_sample_counts(results, Design(pl.DataFrame(rows, DESIGN_SCHEMA, orient="row"))).proteins
    assert proteins.columns[-3:] == ["coverage", "matches_both", "peptides_both"]
    own = matches.filter(pl.col("proteins").list.contains(proteins["proteins"][0][0]))["sequence"]
    assert proteins["matches_both", "peptides_both"].row(0) == (len(own), own.n_unique())


def test_a_site_has_its_window_and_says_whether_its_peptide_is_shared(searched):
    results, _, sequences, _ = searched
    sites = results.sites.filter(_IS_ACCEPTED)
    assert set(sites["is_shared"]) == {True, False}
    for site in sites.iter_rows(named=True):
        protein = sequences[site["protein"]]
        places = range(site["position"] - 8, site["position"] + 7)
        assert site["sequence_window"] == "".join(
            protein[at] if 0 <= at < len(protein) else "_" for at in places
        )
        assert site["sequence_window"][7] == site["residue"]
        assert site["is_shared"] == (site["protein"] in ("P0", "twin"))
        assert site["genes"] == [f"G{site['protein'][-1]}"]
