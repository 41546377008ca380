"""A peptide is light, medium or heavy as a whole, whether it is a target or a decoy."""

import itertools
import re
from dataclasses import replace

import pytest
from synthetic import random_proteins, scan_of, spectra_of

from benchmarks.in_memory import proteins_of
from pepchord.chemistry.labels import LABELLINGS, IsotopeLabels
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.rules import parse_rule
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.digest import HEAVIEST_DA
from pepchord.database.proteome import Proteome
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import shipped_models
from pepchord.results.matches import peptides_in
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings

K4, K8, R6, R10 = "[Label:2H(4)]", "[Label:13C(6)15N(2)]", "[Label:13C(6)]", "[Label:13C(6)15N(4)]"
D8 = "[Dimethyl:2H(6)13C(2)]"
PROTEINS = {name: "G" + text.replace("I", "L") for name, text in random_proteins(300).items()} | {
    "T": "GRSAMPLEKNTDER"
}


def searched(labelling, variable, text):
    light, *heavier = LABELLINGS[labelling].items()
    settings = Settings(enzyme="arg-c", missed_cleavages=0, fixed=light[1], variable=variable, max_variable=1)
    rules = [replace(parse_rule(rule), channel=channel) for channel, own in heavier for rule in own]
    space = SearchSpace(Proteome(proteins_of(PROTEINS), settings, (*settings.variable_rules, *rules)))
    window, spectra = PrecursorWindow(Tolerance(da=3.0), (0,)), spectra_of(scan_of(text, noise=60))
    searcher = Searcher(space.scorer(shipped_models()), window, shipped_networks(), None, keeps_all=True)
    found = searcher.search(space, space.proteome.index(0, HEAVIEST_DA), spectra)
    return found, IsotopeLabels.of(rules, settings.fixed_rules)


@pytest.mark.parametrize(
    ("labelling", "variable", "text"),
    [
        ("silac3", "Oxidation@M", "SAMPLEKNTDER"),
        ("silac3", "Oxidation@M", f"SAM[Oxidation]PLEK{K4}NTDER{R6}"),
        ("silac", "GG@K", f"SAMPLEK{K8}[GG]NTDER{R10}"),
        ("silac", "GG@K", "SAMPLEK[GG]NTDER"),
        ("dimethyl", "Oxidation@M", f"{D8}-SAMPLEK{D8}NTDER"),
        ("dimethyl", "Acetyl@K", f"{D8}-SAMPLEK[Acetyl]NTDER"),
    ],
)
def test_each_form_is_found_and_its_labels_cost_nothing(labelling, variable, text):
    found, labels = searched(labelling, variable, text)
    peptides = peptides_in(found)
    assert str(peptides[0]) == text
    assert found["variable_count"][0] == (variable.partition("@")[0] in text)
    assert found["peptide_mass_da"].to_list() == pytest.approx([each.mass_da for each in peptides], abs=1e-3)
    assert all(peptide in labels.forms(peptide).values() for peptide in peptides)


def test_the_candidates_are_the_whole_forms_of_every_target_and_decoy():
    text = f"SAMPLEK{K8}NTDER"  # labelled in part, and so no candidate
    found, labels = searched("silac3", "none", text)
    pieces = {piece for protein in PROTEINS.values() for piece in re.split(r"(?<=R)(?!P)", protein)}
    targets = {piece for piece in pieces if 6 <= len(piece) <= 40}
    halves = {each: 1 + (len(each) - 2) // 2 for each in targets}
    decoys = {each[0] + each[half:-1] + each[1:half] + each[-1] for each, half in halves.items()}
    forms = {
        form for each in itertools.chain(targets, decoys) for form in labels.forms(Peptide(each)).values()
    }
    near = [form for form in forms if abs(form.mass_da - Peptide.parse(text).mass_da) <= 3.0]
    near = [form for form in near if len(form.modifications) <= 4]  # the stated limit
    assert found["candidates"][0] == len(near) > 20
    assert text not in map(str, peptides_in(found))
