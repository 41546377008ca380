"""Links whose chemistry needs care, from spectra that are calculated here, and how the exports state them."""

import polars as pl
import pytest
from lxml import etree

from pepchord.api import search
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide

PROTEINS = {
    "A": "MGGRAVDFKEGLTHWRLLNPEKFGADYRGGVLKDAKEFTNPGRW",
    "B": "MPPRTEHGKVYDLAFRNNWESAGVDFHLRAA",
    "TWICE": "MAARFDAQKVELTGHRGGSRFDAQKVELTGHRAA",
}
BS3_DA, HEAVY_BS3 = 138.06808, "+142.0932@K,protein-N-term"
OPTIONS = {"self_training": False, "suggestions": False, "fragment_resolution": "high", "threads": 1}


def fragments_mz(peptide, bonds=slice(None)):
    ions = (IonType(series, charge=charge) for series in "by" for charge in (1, 2))
    return [mz for ion in ions for mz in peptide.fragment_mz(ion)[bonds]]


def spectrum(number, mass_da, peaks_mz):
    peaks = "".join(f"{mz:.5f} 1000\n" for mz in sorted(peaks_mz))
    return f"BEGIN IONS\nSCANS={number}\nPEPMASS={mz_of(mass_da, 3):.5f}\nCHARGE=3+\n{peaks}END IONS\n"


def link(number, linker_da, *chains):
    """Each chain has {} after its linked residue."""
    masses_da = [Peptide.parse(chain.format("")).mass_da for chain in chains]
    total_da = sum(masses_da) + linker_da
    shifted = (
        chain.format(f"[{total_da - own_da:+.5f}]") for chain, own_da in zip(chains, masses_da, strict=True)
    )
    return spectrum(number, total_da, [mz for text in shifted for mz in fragments_mz(Peptide.parse(text))])


def searched(folder, spectra, **options):
    (folder / "run.mgf").write_text("".join(spectra))
    (folder / "a.fasta").write_text("".join(f">{name}\n{text}\n" for name, text in PROTEINS.items()))
    return search(
        folder / "run.mgf", folder / "a.fasta", folder / "out", activation="hcd", **OPTIONS, **options
    )


def chains_in(results, scan):
    [row] = results.crosslinks.filter(~pl.col("is_decoy"), pl.col("q_value") <= 0.01, scan=scan).to_dicts()
    assert abs(row["precursor_error_ppm"]) < 1
    return {row[f"peptide_{end}"]: row[f"residues_{end}"] for end in "ab"}


def test_a_linked_lysine_carries_no_fixed_label(tmp_path):
    spectra = [
        link(1, BS3_DA, "[TMT6plex]-AVDFK{}EGLTHWR", "[TMT6plex]-TEHGK{}VYDLAFR"),
        link(2, BS3_DA, "[TMT6plex]-GGVLK[TMT6plex]DAK{}EFTNPGR", "[TMT6plex]-NNWES{}AGVDFHLR"),
    ]
    results = searched(tmp_path, spectra, crosslinker="BS3", preset="tmt")
    assert chains_in(results, 1) == {"[TMT6plex]-AVDFKEGLTHWR": [9], "[TMT6plex]-TEHGKVYDLAFR": [9]}
    assert chains_in(results, 2) == {
        "[TMT6plex]-GGVLK[TMT6plex]DAKEFTNPGR": [36],
        "[TMT6plex]-NNWESAGVDFHLR": [21],
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("linkers")


@pytest.fixture(scope="module")
def results(folder):
    loop = Peptide.parse("GGVLK[Xlink:DSS[138]]DAKEFTNPGR")
    spectra = [
        link(1, BS3_DA, "AVDFK{}EGLTHWR", "TEHGK{}VYDLAFR"),
        link(2, 142.0932, "LLNPEK{}FGADYR", "FDAQK{}VELTGHR"),
        spectrum(3, loop.mass_da, fragments_mz(loop, slice(4)) + fragments_mz(loop, slice(7, None))),
    ]
    return searched(folder, spectra, crosslinker=["BS3", HEAVY_BS3, "DSS"], formats="mzid")


def test_every_linker_counts(results, folder):
    assert dict(results.crosslinks["scan", "crosslinker"].rows()) == {1: "BS3", 2: HEAVY_BS3}
    xiview = pl.read_csv(folder / "out" / "xiview.csv")
    assert sorted(xiview["CrossLinkerModMass"]) == pytest.approx([BS3_DA, 142.0932])
    assert xiview["PassThreshold"].all()


def test_a_chain_that_a_protein_holds_twice_names_both_places(results):
    assert chains_in(results, 2) == {"LLNPEKFGADYR": [22], "FDAQKVELTGHR": [9, 25]}
    assert results.protein_pairs["proteins_b"].list.len().max() == 1


def test_mzidentml_states_the_residue_pairs_and_the_loop_link(results, folder):
    tree = etree.parse(folder / "out" / "results.mzid")
    accessions = {each.get("id"): each.get("accession") for each in tree.iter("{*}DBSequence")}
    ends = {
        (accessions[term.getparent().get("dBSequence_ref")], int(term.get("value").split(":")[1]))
        for term in tree.iterfind(".//{*}ProteinDetectionHypothesis/{*}cvParam[@accession='MS:1002677']")
    }
    assert ends == {("A", 9), ("B", 9), ("A", 22), ("TWICE", 9), ("TWICE", 25)}
    assert len(tree.findall(".//{*}cvParam[@accession='MS:1003344']")) == 4

    [item] = (term.getparent() for term in tree.iterfind(".//{*}cvParam[@accession='MS:1003329']"))
    loop = tree.find(f".//{{*}}Peptide[@id='{item.get('peptide_ref')}']")
    assert sorted(each.get("location") for each in loop.iter("{*}Modification")) == ["5", "8"]
    rules = {term.get("value") for term in tree.iterfind(".//{*}cvParam[@accession='MS:1003392']")}
    assert {term.get("value") for term in tree.iterfind(".//{*}cvParam[@accession='MS:1003393']")} <= rules
