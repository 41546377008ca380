import itertools
import re
from dataclasses import replace

import numba
import numpy as np
import pytest
from synthetic import random_proteins

from benchmarks.in_memory import proteins_of
from pepchord.chemistry.peptides import Peptide
from pepchord.database.digest import HAS_DECOY, HEAVIEST_DA, IS_DECOY, IS_REPEAT, UNITS_PER_DA
from pepchord.database.index import copy_sequence, occurrences
from pepchord.database.proteome import Proteome
from pepchord.errors import InputError
from pepchord.settings import Settings

CUTS = {
    "trypsin": r"(?<=[KR])(?!P)",
    "lys-c": r"(?<=K)",
    "lys-n": r"(?=K)",
    "arg-c": r"(?<=R)(?!P)",
    "asp-n": r"(?=D)",
    "glu-c": r"(?<=[DE])(?!P)",
    "chymotrypsin": r"(?<=[FLWY])(?!P)",
    "[W]|{G},[X]|[H]": r"(?<=W)(?!G)|(?=H)",
}


def indexed(sequences, **options):
    proteome = Proteome(proteins_of(sequences), Settings(**options))
    index = proteome.index(0, HEAVIEST_DA)
    text = proteome.residues.tobytes().decode()
    heads = np.flatnonzero(index.flags & IS_REPEAT == 0)
    return proteome, index, {text[index.start[entry] :][: index.length[entry]]: entry for entry in heads}


def slow_digest(protein, pattern, specific_ends):
    cuts = {found.start() for found in re.finditer(pattern, protein)}
    starts = cuts | {0, int(protein[0] == "M")}
    for start, stop in itertools.combinations(range(len(protein) + 1), 2):
        missed = sum(start < cut < stop for cut in cuts)
        ends = (start in starts) + (stop in cuts or stop == len(protein))
        if 6 <= stop - start <= 40 and ends >= specific_ends and (missed <= 2 or not specific_ends):
            yield protein[start:stop]


@pytest.mark.parametrize(
    ("enzyme", "specificity"), [*((name, "full") for name in CUTS), ("trypsin", "semi"), ("trypsin", "none")]
)
def test_digestion_equals_the_obvious_one(enzyme, specificity):
    proteins = random_proteins(3, 120) | {"M": "MASTERPEPTLDEKPGGGGGGKAAAR"}
    _, index, entries = indexed(
        proteins, enzyme=enzyme, specificity=specificity, fixed=("Carbamidomethyl@C", "TMT6plex@N-term")
    )
    ends = ("none", "semi", "full").index(specificity)
    assert set(entries) == {
        peptide for protein in proteins.values() for peptide in slow_digest(protein, CUTS[enzyme], ends)
    }
    assert (np.diff(index.mass_units) >= 0).all()
    for sequence, entry in list(entries.items())[::7]:
        expected = Peptide.parse("[TMT6plex]-" + sequence.replace("C", "C[Carbamidomethyl]")).mass_da
        assert index.mass_units[entry] / UNITS_PER_DA == pytest.approx(expected, abs=3e-4)


def test_odd_letters():
    proteome, _, entries = indexed({"A": "AAAAAAG*UOJAAAK", "B": "AAXAAAKCCBCCCKDDDDDDK"}, missed_cleavages=0)
    assert set(entries) == {"AAAAAAG", "UOJAAAK", "DDDDDDK"}
    assert proteome.ambiguous_count == 2


def test_copies_and_isomers_of_leucine_are_one_peptide():
    _, index, entries = indexed({"A": "SAMPLEKGGGGGGR", "B": "WWWWWWKSAMPIEK"}, missed_cleavages=0)
    assert "SAMPIEK" not in entries
    assert occurrences(index, np.array([entries["SAMPLEK"]]))[0].tolist() == [1, 23]


@numba.njit
def copy_decoy(residues, index, entry, codes):
    copy_sequence(residues, index, entry, True, codes)


def decoys_by_target(sequences, **options):
    proteome, index, entries = indexed(sequences, **options)
    codes, decoys = np.zeros(64, np.uint8), {}
    for target, entry in entries.items():
        if index.flags[entry] & HAS_DECOY:
            copy_decoy(proteome.residues, index, entry, codes)
            decoys[target] = codes[: len(target)].tobytes().decode()
    return list(entries), decoys


def test_a_target_whose_swap_is_a_target_gets_another_decoy():
    _, decoys = decoys_by_target({"A": "SAMDEK", "B": "SDEAMK", "C": "GAAAAK", "D": "TAMDEK", "E": "AAAAAA"})
    assert decoys["TAMDEK"] == "TDEAMK"
    assert all(re.fullmatch("S[AMDE]{4}K", decoys[target]) for target in ("SAMDEK", "SDEAMK"))
    assert decoys["GAAAAK"].startswith("A") and decoys["GAAAAK"].endswith("K")
    assert len({"SAMDEK", "SDEAMK", *decoys.values()}) == 6


def test_every_target_of_a_crowded_database_has_a_decoy_of_its_own():
    rng = np.random.default_rng(0)
    proteins = {f"P{number}": "".join(rng.choice(list("AGSTEDLIQK"), 300)) for number in range(150)}
    targets, decoys = decoys_by_target(
        proteins, min_length=5, max_length=8, fixed=("Gln->pyro-Glu@N-term:Q",)
    )
    folded = {sequence.replace("I", "L") for sequence in (*targets, *decoys.values())}
    assert len(folded) == len(targets) + len(decoys)
    # A few, such as LLLLK, have too few orders to go round.
    for target in set(targets) - set(decoys):
        orders = {"".join(order) for order in itertools.permutations(target.replace("I", "L"))}
        assert {order for order in orders if (order[0] == "Q") == (target[0] == "Q")} <= folded
    assert all(sorted(target) == sorted(decoy) for target, decoy in decoys.items())
    assert all((target[0] == "Q") == (decoy[0] == "Q") for target, decoy in decoys.items())


def test_supplied_decoys_are_used_and_not_doubled():
    proteome, index, entries = indexed({"A": "SAMPLEKGGGGGGR", "rev_A": "ELPMASKGGGGGGR"}, missed_cleavages=0)
    assert not (index.flags & HAS_DECOY).any()
    assert [name for name, entry in entries.items() if index.flags[entry] & IS_DECOY] == ["ELPMASK"]
    assert occurrences(index, np.array([entries["GGGGGGR"]]))[0].tolist() == [8]
    assert "1 decoy proteins" in proteome.notes[0]


def test_too_few_supplied_decoys_are_refused_or_taken_for_targets():
    targets = random_proteins(40)
    with pytest.raises(InputError, match="error rates would be wrong"):
        indexed(targets | {f"DECOY_{n}": text[::-1] for n, text in enumerate(list(targets.values())[:10])})
    proteome, index, _ = indexed(targets | {"rev_P0": targets["P0"][::-1]})
    assert not (index.flags & IS_DECOY).any() and "count as targets" in proteome.notes[0]


@pytest.mark.parametrize("files", [(0, 0, 0), (0, 0, 1), (0, 1, 2)])
def test_proteins_that_the_supplied_decoys_leave_out_get_their_own(files):
    proteins = proteins_of({"A": "SAMPLEK", "rev_A": "ELPMASK", "KERATIN": "GASTEDLVR"})
    proteome = Proteome(replace(proteins, source=np.array(files, np.int32)), Settings())
    index = proteome.index(0, HEAVIEST_DA)
    assert index.length[index.flags & HAS_DECOY > 0].tolist() == [9]
    assert "made for the 1 proteins" in proteome.notes[1]
