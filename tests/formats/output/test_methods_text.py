from dataclasses import replace

import pytest

from pepchord.exports.methods_text import write_methods
from pepchord.settings import Settings

_SUMMARY = {
    "pepchord_version": "9.9",
    "fasta": ["/home/someone/human_2024.fasta", "C:\\lab\\<b>crap*.fasta"],
    "database": {"targets": 20_400, "own_decoys": 0, "listed_contaminants": 116},
    "runs": [
        {"precursor_tolerance": "9ppm", "fragment_tolerance": "11ppm", "learned_from": 300},
        {"precursor_tolerance": "16ppm", "fragment_tolerance": "11ppm", "learned_from": 0},
        {},
    ],
    "scans": {"used": 1234},
    "identified": {"q_value": 0.05, "matches": 900, "peptides": 800, "proteins": 70},
    "q_value_rule": "the rule",
    "amounts": {"comparisons": [{"condition": "drug", "reference": "control"}]},
}


@pytest.fixture
def text_of(results, tmp_path):
    def written(**options):
        changed = replace(results, summary=_SUMMARY, settings=Settings.from_mapping(options))
        write_methods(
            changed.with_table("design", results.psms) if options.get("quantify") else changed,
            tmp_path / "m.md",
        )
        return (tmp_path / "m.md").read_text()

    return written


def test_it_states_the_database_the_tolerances_and_the_error_rates(text_of):
    text = text_of()
    for expected in (
        "pepchord 9.9 against human_2024.fasta and \\<b\\>crap\\*.fasta (20,400 target proteins)",
        "on 1 of the 2 runs",
        "within 9 ppm to 16 ppm",
        "At 5% FDR on each level there were 900 matches, 800 peptides and 70 protein groups.",
        "*Mol Cell Proteomics* 9, 2840.",
    ):
        assert expected in text
    assert not any(word in text for word in ("someone", "co-isolated", "quantified", "Smyth"))


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"preset": "immunopeptide"}, "8 to 15 residues were considered, with no enzyme", "Carbamidomethyl"),
        ({"preset": "phospho"}, "Phospho (+79.9663 Da) on S, T, Y (at most 3)", "mass shift"),
        ({"variable": "Gln->pyro-Glu@N-term:Q"}, "on Q at the peptide N-terminus", "Oxidation"),
        ({"method": "linked"}, "Ulintz PJ", "rescored"),
        ({"open": True, "max_shift": 200}, "from -150 to +200 Da", "Cross-links"),
        ({"preset": "n-glyco"}, "N-glycan on a sequon, from the list `mammalian`", "Cross-links"),
        ({"crosslinker": "DSSO"}, "`DSSO` (+158.0038 Da)", "glycan"),
        ({"quantify": True}, "compared drug against control by a moderated t-test", "reporter"),
        ({"quantify": True, "preset": "tmt", "normalise": "none"}, "were not normalised", "transferred"),
    ],
)
def test_it_follows_the_settings(text_of, options, said, unsaid):
    text = text_of(**options)
    assert said in text and unsaid not in text
