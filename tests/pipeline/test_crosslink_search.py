import polars as pl
import pytest
from lxml import etree
from report_study import panels_of

from pepchord.api import plot, search, simulate
from pepchord.api.simulating import read_truth
from pepchord.errors import InputError
from pepchord.formats.output.tables import read_tsv
from pepchord.kinds.links.declarations import CROSSLINKS
from pepchord.kinds.links.simulation import with_link_truth
from pepchord.report.listing import all_matches, displays_of

_ACCEPTED = ~pl.col("is_decoy") & (pl.col("q_value") <= 0.05)
_OPTIONS = {"crosslinker": "DSSO", "self_training": False, "isotope_errors": (0, 1), "missed_cleavages": 2}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(
        tmp_path_factory.mktemp("linked"),
        crosslinker="DSSO",
        precursors=70,
        proteins=30,
        activations=("cid:high",),
        ms3="top-fragment",
        ms3_children=3,
    )


@pytest.fixture(scope="module")
def out(files):
    return files.run.with_name("out")


@pytest.fixture(scope="module")
def results(files, out):
    return search(files.run, files.fasta, out, threads=1, formats=("mzid", "mzid-1.2", "pepxml"), **_OPTIONS)


def test_most_links_are_found_at_their_residues(files, results):
    truth = read_truth(files.truth)
    accepted = with_link_truth(results.crosslinks.filter(_ACCEPTED), truth)
    # With under a hundred ions, one chain or the other has hardly a fragment.
    findable = truth.filter("in_database", pl.col("ions") >= 100, link_type="cross-link")
    assert findable["scan"].is_in(accepted.filter("is_right")["scan"].implode()).mean() >= 0.7
    assert (~accepted["is_right"]).sum() <= 2
    sure = accepted.filter("is_right", pl.min_horizontal("^position_probability_.$") > 0.9)
    assert sure["has_right_residues"].mean() > 0.9
    assert results.links.filter(_ACCEPTED).height <= accepted.height


def test_single_peptides_keep_their_precursors(files, results):
    truth = read_truth(files.truth).select("scan", true_type="link_type")
    found = results.psms.filter(_ACCEPTED).join(truth, on="scan")
    # A list at 5% may hold a wrong match of any type.
    assert set(found.filter(pl.col("q_value") <= 0.01)["link_type"]) == {"linear", "mono-link", "cross-link"}
    assert (found["link_type"] == found["true_type"]).mean() > 0.9
    assert results.psms["group"].is_unique().all()


def test_an_ms3_counts_for_the_chain_that_it_isolated(files, results):
    truth = read_truth(files.truth).filter("in_database", link_type="cross-link")
    children = truth.select("peptide", "peptide_b", scan="ms3_scans", ion="isolated").explode("scan", "ion")
    linked = results.crosslinks.filter(_ACCEPTED)["scans"].explode().implode()
    credited = results.scans.filter(pl.col("isolated").str.contains(r"^[ab]\+"), pl.col("scan").is_in(linked))
    credited = credited.select("scan", named="peptide").join(children, on="scan")
    is_a = pl.col("ion").str.starts_with("a")
    is_right = pl.col("named") == pl.when(is_a).then("peptide").otherwise("peptide_b")
    assert credited.height > 20
    assert credited.select(is_right.mean()).item() > 0.9


def test_no_peak_counts_for_both_chains(results):
    twins = results.crosslinks.filter(pl.col("peptide_a") == pl.col("peptide_b"), pl.col("p_value_a") < 1e-8)
    assert twins.height
    assert twins["p_value_b"].min() > 0.01


def test_a_link_is_no_better_than_its_weaker_chain(results):
    links = results.crosslinks
    # A product of the two p-values, or a sum of the two scores, would accept these links.
    lopsided = links.filter(pl.col("e_value_a") < 1e-6, pl.col("e_value_b") > 0.5)
    assert lopsided.height
    assert lopsided.filter(_ACCEPTED).is_empty()


def test_a_mono_link_does_not_pass_for_its_two_halves_linked(tmp_path):
    # The search for single peptides puts no mono-link on serine, so only the check of neighbours can tell.
    peptide = "LVNEVTEFAKS[Xlink:DSSO[176]]LHTLFGDR/3"
    files = simulate(
        tmp_path, peptides=[peptide], precursors=4, proteins=3, activations=("hcd",), signal=20.0
    )
    assert search(files.run, files.fasta, threads=1, **_OPTIONS).crosslinks.filter(_ACCEPTED).is_empty()


def test_the_tables_are_written(results, out):
    assert read_tsv(out / "crosslinks.tsv", CROSSLINKS)["scan"].equals(results.crosslinks["scan"])
    assert (out / "links.tsv").exists()
    assert (out / "protein_pairs.tsv").exists()


def test_xiview_gets_the_linked_residues(results, out):
    table = pl.read_csv(out / "xiview.csv")
    assert table.height == results.crosslinks.filter(_ACCEPTED).height
    for row in table.iter_rows(named=True):
        protein = results.protein_sequences[row["Protein2"]][1]
        assert protein[row["PepPos2"] - 1 :].startswith(row["PepSeq2"])
        assert row["LinkPos2"] == 1 or row["PepSeq2"][row["LinkPos2"] - 1] in "KSTY"


@pytest.mark.parametrize("name", ["results.mzid", "results-1.2.mzid"])
def test_mzidentml_pairs_a_donor_with_an_acceptor(results, out, name):
    tree, pairs = etree.parse(out / name), {}
    peptides = {each.get("id"): each for each in tree.iter("{*}Peptide")}
    for term in tree.iterfind(".//{*}cvParam[@accession='MS:1002511']"):
        item = term.getparent()
        end = peptides[item.get("peptide_ref")].findall("{*}Modification")[-1]
        pairs.setdefault(term.get("value"), []).append(
            (end[-1].get("name"), end[-1].get("value"), item.getparent())
        )
    assert len(pairs) == results.crosslinks.height
    for ends in pairs.values():
        acceptor, donor = sorted(ends, key=lambda end: end[0])
        assert (donor[0], acceptor[0]) == ("crosslink donor", "crosslink acceptor")
        assert donor[1:] == acceptor[1:]


@pytest.mark.parametrize(("name", "version"), [("results.mzid", "1.3"), ("results-1.2.mzid", "1.2")])
def test_mzidentml_follows_its_schema(data, results, out, name, version):
    etree.XMLSchema(file=data / "schemas" / f"mzIdentML{version}.0.xsd").assertValid(etree.parse(out / name))


def test_a_figure_shows_both_chains_and_each_ms3_one(results, out, tmp_path):
    matches = all_matches(results, displays_of(results)).collect()
    link = matches.filter(pl.col("ms3_scans_a") > 0, pl.col("ms3_scans_b") > 0).head(1)
    panels = panels_of(link, results)
    chains = [{ion["label"].lstrip("[")[0] for ion in ions} - {"M"} for ions in panels["ions"].to_list()]
    assert len(chains[0]) == 2
    assert {len(each) for each in chains[1:]} <= {0, 1}
    assert set().union(*chains[1:]) == chains[0]
    plot(out, link["scan"].item(), tmp_path / "link.png")
    assert (tmp_path / "link.png").stat().st_size > 10_000


def test_numbers_do_not_depend_on_batches(files, results, monkeypatch):
    monkeypatch.setattr("pepchord.kinds.links.candidates._PRECURSORS_AT_ONCE", 7)
    assert search(files.run, files.fasta, threads=2, **_OPTIONS).crosslinks.equals(results.crosslinks)


@pytest.mark.parametrize("options", [{"open": True}, {"method": "union"}, {"precursor_tolerance": "1.5Da"}])
def test_what_cannot_find_links_is_refused(files, options):
    with pytest.raises(InputError):
        search(files.run, files.fasta, crosslinker="BS3", **options)
