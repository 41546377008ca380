"""The candidate loop against scoring every candidate, listed the obvious way."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from synthetic import random_proteins, scan_of, spectra_of

from benchmarks.in_memory import Database, proteins_of
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.digest import HEAVIEST_DA
from pepchord.database.proteome import Proteome
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import shipped_models
from pepchord.results.matches import proforma_of
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.scorer import explain
from pepchord.search.candidates import exact_shortlists
from pepchord.search.searcher import Searcher
from pepchord.search.shortlists import _tie_breaker, listed_peptides
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings

TAGS = {"M": "[Oxidation]", "N": "[Deamidated]"}


def decoy_of(sequence):
    half = 1 + (len(sequence) - 2) // 2
    return sequence[0] + sequence[half:-1] + sequence[1:half] + sequence[-1]


def every_candidate(proteins, mass_da):
    """Targets and decoys in every modified form, within 0.4 Da at either isotope."""
    targets = {
        piece
        for protein in proteins.values()
        for piece in re.split(r"(?<=K)", protein)
        if 6 <= len(piece) <= 40
    }
    for sequence in targets | set(map(decoy_of, targets)):
        if not -1 < mass_da - Peptide(sequence).mass_da < 40:
            continue
        sites = [place for place, residue in enumerate(sequence) if residue in TAGS]
        for chosen in itertools.chain.from_iterable(
            itertools.combinations(sites, count) for count in range(3)
        ):
            peptide = Peptide.parse(
                "".join(
                    residue + TAGS[residue] * (place in chosen) if residue in TAGS else residue
                    for place, residue in enumerate(sequence)
                )
            )
            for isotope in (0, 1):
                if abs(mass_da - isotope * ISOTOPE_STEP_DA - peptide.mass_da) <= 0.4:
                    yield peptide


def test_shortlist_and_count_equal_the_obvious_search():
    proteins = {name: "G" + text.replace("I", "L") for name, text in random_proteins(800).items()} | {
        "T": "GKSAMPLENTMDEK"
    }
    variable = ("Oxidation@M", "Deamidated@N")
    settings = Settings(enzyme="lys-c", missed_cleavages=0, fixed=(), variable=variable, max_variable=2)
    space = SearchSpace(Proteome(proteins_of(proteins), settings))
    scorer, spectra = (
        space.scorer(shipped_models()),
        spectra_of(scan_of("SAM[Oxidation]PLEN[Deamidated]TMDEK", noise=60)),
    )
    searcher = Searcher(
        scorer, PrecursorWindow(Tolerance(da=0.4), (0, 1)), shipped_networks(), None, keeps_all=True
    )
    found = searcher.search(space, space.proteome.index(0, HEAVIEST_DA), spectra)

    candidates = list(every_candidate(proteins, spectra.precursors["mass_da"][0]))
    bits = explain(
        scorer.prepare(spectra),
        batch_of(candidates, np.zeros(len(candidates), int), space.proteome.variants.labiles, 2),
    ).bits
    slow = dict(zip(map(str, candidates), bits, strict=True))
    assert found["candidates"][0] == len(candidates) > 20
    assert proforma_of(found)[0] == max(slow, key=slow.get) == "SAM[Oxidation]PLEN[Deamidated]TMDEK"
    assert found["ladder_score"].to_list() == [slow[peptide] for peptide in proforma_of(found)]
    # No candidate outside the shortlist leads one in it by more than priors can make up.
    outside = [
        score for peptide, score in slow.items() if Peptide.parse(peptide).sequence not in found["sequence"]
    ]
    assert max(outside) < found["ladder_score"].min() + 8


@pytest.mark.parametrize(
    ("peptide", "options"),
    [
        ("[Acetyl]-ASTERPEPTLDEK", {"variable": "Acetyl@protein-N-term"}),
        ("[Gln->pyro-Glu]-QGLYHANDWK", {"variable": "Gln->pyro-Glu@N-term:Q"}),
        ("FLNALPEPTV-[Amidated]", {"variable": "Amidated@protein-C-term"}),
        ("[TMT6plex]-QGLYHANDWK[TMT6plex]", {"preset": "tmt"}),
        ("QGLY[+44.98508]HANDWK", {"variable": "+44.98508@Y"}),
        ("GLYHANDWK", {"specificity": "semi"}),
        ("LDEKQGLYHA", {"specificity": "none"}),
    ],
)
def test_finds(peptide, options):
    database = Database(random_proteins(20) | {"T": "MASTERPEPTLDEKQGLYHANDWKFLNALPEPTV"}, **options)
    best = database.search([scan_of(peptide, activation="hcd", high=True)]).psms.row(0, named=True)
    assert (best["peptide"], best["proteins"]) == (peptide, ["T"])
    assert best["e_value"] < 1e-3


def test_unknown_charge_and_second_isotope():
    scan = scan_of("QGLYHANDWKFLNALPEPTV", charge=3, charges=())
    shifted = scan_of(
        "QGLYHANDWKFLNALPEPTV", charge=3, charges=(), precursor_mz=scan.precursor_mz + ISOTOPE_STEP_DA / 3
    )
    psms = Database(random_proteins(50) | {"T": "GKQGLYHANDWKFLNALPEPTV"}).search([shifted]).psms
    assert psms.select("charge", "isotope_error", "starts", "flanks").rows() == [(3, 1, [3], ["K-"])]


def test_ties_favour_neither_targets_nor_decoys():
    decoy_wins = [
        _tie_breaker.py_func(np.int64(start), 1) > _tie_breaker.py_func(np.int64(start), 0)
        for start in range(4000)
    ]
    assert np.mean(decoy_wins) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("isotope", [0, 2, 3])
def test_isotope_errors_beyond_a_wide_window_are_searched_and_counted_once(isotope):
    database = Database(
        {"A": "GKSAMPLENTIDEK"}, precursor_tolerance="1.5Da", isotope_errors=(0, 2, 3), variable=()
    )
    scan = scan_of("SAMPLENTIDEK")
    heavier = replace(scan, precursor_mz=scan.precursor_mz + isotope * ISOTOPE_STEP_DA / 2)
    psms = database.search([heavier]).psms
    assert psms.select("sequence", "isotope_error", "candidates").rows() == [("SAMPLENTIDEK", isotope, 2)]


@pytest.mark.parametrize(
    ("activation", "high", "variable"),
    [
        ("cid", False, ("Oxidation@M",)),
        ("hcd", True, ("Oxidation@M", "Phospho@STY", "Acetyl@protein-N-term")),
        ("etd", False, ("Phospho@ST", "Deamidated@N", "Carbamyl@N-term")),
    ],
)
def test_the_quick_score_of_one_scan_changes_no_shortlist(activation, high, variable):
    settings = Settings(fixed=("Carbamidomethyl@C", "Dimethyl@K"), variable=variable, max_variable=2)
    space = SearchSpace(Proteome(proteins_of(random_proteins(1500)), settings))
    index, scorer = space.proteome.index(0, HEAVIEST_DA), space.scorer(shipped_models())
    window = PrecursorWindow(Tolerance(da=4), (0,))
    for seed, peptide in enumerate(["MASTER", "SAM[Oxidation]PLEK", "S[Phospho]AMPLENTMDEAGHILVTK"] * 5):
        scan = scan_of(peptide, activation=activation, high=high, noise=300, seed=seed)
        prepared = scorer.prepare(spectra_of(scan))
        quick = exact_shortlists(space.over(index), prepared, window)
        # A scan that may be unrelated is not a lone MS2, so every candidate gets the full score.
        prepared.arrays.hypotheses.unrelated_prior[:] = 1e-300
        full = exact_shortlists(space.over(index), prepared, window)
        assert full.tried[0] > 100
        for name in ("entry", "is_swapped", "combination", "net_bits", "cost", "tried"):
            assert getattr(quick, name).tolist() == getattr(full, name).tolist()
        assert quick.weight == pytest.approx(full.weight)

        peptides = listed_peptides(space.over(index), full, np.nonzero(full.entry >= 0))
        scored = explain(prepared, peptides)
        prepared.arrays.hypotheses.unrelated_prior[:] = 0
        known = explain(prepared, peptides, (full.net_bits + full.cost)[0])
        assert [each.tolist() for each in known] == [each.tolist() for each in scored]
