"""Modifications that meet on one site."""

import pytest
from synthetic import scan_of

from benchmarks.in_memory import Database
from pepchord.chemistry.peptides import Peptide
from pepchord.denovo.blocks import alphabet_of
from pepchord.errors import InputError
from pepchord.settings import Settings

PROTEINS = {"A": "MAGLDNVEFSTQLEKQGLFDNEAVTPLRCGLFDNEAVTQPLRGASKTEDLVR"}
TMT = ("Carbamidomethyl@C", "TMT6plex@K,N-term")


@pytest.mark.parametrize(
    ("fixed", "variable", "peptide", "note"),
    [
        (TMT, "Acetyl@protein-N-term", "[Acetyl]-AGLDNVEFSTQLEK[TMT6plex]", "Acetyl replaces"),
        (TMT, "Gln->pyro-Glu@N-term:Q", "[Gln->pyro-Glu]-QGLFDNEAVTPLR", "replaces the fixed TMT6plex"),
        (TMT, "Acetyl@KS", "[TMT6plex]-GAS[Acetyl]K[Acetyl]TEDLVR", "Acetyl replaces"),
        (TMT, "Label:13C(6)@K", "[TMT6plex]-GASK[TMT6plex][Label:13C(6)]TEDLVR", "on top"),
        (TMT, "+114.0429@K", "[TMT6plex]-GASK[TMT6plex][+114.0429]TEDLVR", "on top"),
        (TMT[:1], "Propionamide@C", "C[Propionamide]GLFDNEAVTQPLR", "replaces the fixed Carbamidomethyl"),
        (
            TMT,
            "Pyro-carbamidomethyl@N-term:C",
            "[Pyro-carbamidomethyl]-CGLFDNEAVTQPLR",
            "Pyro-carbamidomethyl",
        ),
        (TMT[:1], "Ammonia-loss@N-term:C", "[Ammonia-loss]-C[Carbamidomethyl]GLFDNEAVTQPLR", ""),
        (
            (*TMT, "Gln->pyro-Glu@N-term:Q"),
            "none",
            "[Gln->pyro-Glu]-QGLFDNEAVTPLR",
            "The fixed Gln->pyro-Glu",
        ),
    ],
)
def test_what_is_written_is_what_can_sit_on_the_site(fixed, variable, peptide, note):
    results = Database(PROTEINS, fixed=fixed, variable=variable).search([scan_of(peptide)])
    assert results.psms["peptide"].to_list() == [peptide]
    assert results.psms["peptide_mass_da"][0] == pytest.approx(Peptide.parse(peptide).mass_da, abs=1e-3)
    assert note in " ".join(results.summary["notes"])


def test_a_label_and_a_block_on_one_amine_are_no_candidate():
    database = Database(PROTEINS, fixed=TMT, variable="Acetyl@protein-N-term")
    assert database.search([scan_of("[TMT6plex][Acetyl]-AGLDNVEFSTQLEK[TMT6plex]")]).psms.is_empty()


def test_a_limit_holds_over_all_the_sites_of_a_modification():
    database = Database(PROTEINS, fixed=TMT, variable="Acetyl@KS/max=1")
    assert database.search([scan_of("[TMT6plex]-GAS[Acetyl]K[Acetyl]TEDLVR")]).psms.is_empty()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fixed": ("TMT6plex@N-term", "TMTpro@N-term")}, "can hold only one"),
        ({"fixed": ("Carbamidomethyl@C", "Propionamide@C")}, "fixed on C"),
        ({"variable": ("Pyro-carbamidomethyl@N-term:C", "Propionamide@C")}, "Ammonia-loss"),
        ({"variable": "-50@G"}, "leave G lighter"),
    ],
)
def test_impossible_chemistry_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        Database(PROTEINS, **options)


@pytest.mark.parametrize(("name", "tag"), [("Met-loss", ""), ("Met-loss+Acetyl", "[Acetyl]-")])
def test_the_loss_of_a_first_methionine_is_searched_by_clipping_it(name, tag):
    results = Database(PROTEINS, variable=f"{name}@protein-N-term:M").search(
        [scan_of(f"{tag}AGLDNVEFSTQLEK")]
    )
    assert results.psms["peptide"].to_list() == [f"{tag}AGLDNVEFSTQLEK"]
    assert any(name in note and "methionine" in note for note in results.summary["notes"])


def test_de_novo_builds_no_impossible_residue_either():
    variable = ("Acetyl@K", "Gln->pyro-Glu@N-term:Q", "Pyro-carbamidomethyl@N-term:C")
    blocks = set(map(str, alphabet_of(Settings(fixed=TMT, variable=variable), "KQC").blocks))
    plain = {"K[TMT6plex]", "K[Acetyl]", "Q", "C[Carbamidomethyl]"}
    cyclic = {"Q[Gln->pyro-Glu]", "C[Pyro-carbamidomethyl]"}
    assert blocks == plain | {f"[TMT6plex]-{block}" for block in plain} | cyclic
