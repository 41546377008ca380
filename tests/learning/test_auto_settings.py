"""The survey of settings, on made-up spectra whose digestion and chemistry are known."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from synthetic import random_proteins, scan_of
from typer.testing import CliRunner

from benchmarks.in_memory import proteins_of
from pepchord.api import search
from pepchord.chemistry.tolerance import Tolerance
from pepchord.cli.app import app
from pepchord.formats.mzml_writer import write_mzml
from pepchord.formats.spectra.load import build_run
from pepchord.learning.auto_settings import survey_settings
from pepchord.learning.seen_proteins import seen_proteins
from pepchord.learning.trial_searches import TrialSearches
from pepchord.models.ion_models import shipped_models
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings

PROTEINS = random_proteins(40)
TRYPSIN, CAM = r"(?<=[KR])(?!P)", {"C": "Carbamidomethyl"}
TMT_FIXED = ("Carbamidomethyl@C", "TMT6plex@K,N-term")


def scans_of(cuts=TRYPSIN, tags=CAM, n_terminus="", change=lambda peptide: peptide):
    pieces = [piece for text in PROTEINS.values() for piece in re.split(cuts, text) if 10 <= len(piece) <= 20]
    texts = (
        n_terminus + "".join(f"{each}[{tags[each]}]" if each in tags else each for each in piece)
        for piece in pieces[:50]
    )
    return [scan_of(change(text), number, "hcd", True, share=0.8) for number, text in enumerate(texts, 1)]


def changes_for(scans, proteins=None, **options):
    run = build_run("run", Path("run"), scans, Settings())
    proteins = proteins or proteins_of(PROTEINS)
    return survey_settings([run], proteins, Settings(), shipped_models(), is_thorough=True, **options).changes


def tmt_scans(cuts=TRYPSIN):
    return scans_of(cuts, CAM | {"K": "TMT6plex"}, "[TMT6plex]-")


@pytest.mark.parametrize(
    ("sample", "expected"),
    [
        ({}, {}),
        ({"cuts": r"(?=D)"}, {"enzyme": "asp-n"}),
        ({"cuts": r"(?<=K)"}, {"enzyme": "lys-c"}),
        ({"change": lambda text: text[1:] if text[0] != "C" else text}, {"specificity": "semi"}),
        ({"cuts": r"(?<=[AG])"}, {"specificity": "none"}),
        ({"tags": {"C": "Methylthio"}}, {"fixed": ("Methylthio@C",)}),
        ({"tags": {}}, {"fixed": ()}),
        (
            {"tags": CAM | {"K": "Dimethyl"}, "n_terminus": "[Dimethyl]-"},
            {"fixed": ("Carbamidomethyl@C", "Dimethyl@K,N-term")},
        ),
        (
            {"change": lambda text: text.replace("S", "S[Phospho]", 1)},
            {"variable": ("Oxidation@M", "Phospho@STY/max=3"), "max_variable": 4},
        ),
    ],
)
def test_the_survey_finds_what_was_done_to_the_sample(sample, expected):
    assert changes_for(scans_of(**sample)) == expected


def test_a_silac_mixture_gets_variable_labels():
    heavy = scans_of(tags=CAM | {"K": "Label:13C(6)15N(2)", "R": "Label:13C(6)15N(4)"})
    changes = changes_for([*scans_of()[::2], *heavy[1::2]])
    assert list(changes) == ["variable"]
    assert set(changes["variable"]) == {"Oxidation@M", "Label:13C(6)15N(2)@K", "Label:13C(6)15N(4)@R"}


def test_a_label_and_an_enzyme_are_found_together_unless_one_is_kept():
    assert changes_for(tmt_scans(r"(?=D)")) == {"enzyme": "asp-n", "fixed": TMT_FIXED}
    assert "fixed" not in changes_for(tmt_scans(), kept={"fixed"})


def test_an_enzyme_is_found_under_a_specificity_that_is_kept():
    run = build_run("run", Path("run"), scans_of(r"(?=D)"), Settings())
    given = Settings(specificity="semi")
    survey = survey_settings([run], proteins_of(PROTEINS), given, shipped_models(), {"specificity"}, True)
    assert survey.changes == {"enzyme": "asp-n"}


def test_a_label_is_found_though_the_precursors_are_an_ion_traps():
    scans = [replace(scan, precursor_mz=scan.precursor_mz + 0.2) for scan in tmt_scans()]
    assert changes_for(scans) == {"fixed": TMT_FIXED}


def test_the_choice_is_the_same_when_targets_and_decoys_change_places():
    proteins = proteins_of(PROTEINS | {f"rev_{name}": text[::-1] for name, text in PROTEINS.items()})
    exchanged = replace(proteins, is_decoy=np.logical_not(proteins.is_decoy))
    assert changes_for(tmt_scans(), proteins) == changes_for(tmt_scans(), exchanged) == {"fixed": TMT_FIXED}


def test_a_trial_with_room_for_too_few_precursors_is_left_out(monkeypatch):
    monkeypatch.setattr("pepchord.learning.trial_searches._MOST_PEPTIDES", 2000)
    trials = TrialSearches(
        [build_run("run", Path("run"), scans_of(), Settings())],
        proteins_of(PROTEINS),
        (2,),
        shipped_models(),
        50,
    )
    given = Settings(specificity="none"), PrecursorWindow(Tolerance(ppm=20), (0,))
    assert 0 < len(trials.search(*given).searched) < 25
    assert trials.search(*given, fewest=25).searched.is_empty()


def test_threads_change_nothing_in_a_survey(monkeypatch):
    monkeypatch.setattr("pepchord.database.parts._LEAST_IN_A_PART", 10)
    run = build_run("run", Path("run"), scans_of(r"(?<=K)"), Settings())
    one, three = (
        survey_settings([run], proteins_of(PROTEINS), Settings(), shipped_models(), threads=threads)
        for threads in (1, 3)
    )
    assert one == three and one.changes


def test_changes_are_looked_for_in_the_proteins_that_were_seen():
    scans = scans_of(change=lambda text: text.replace("M", "M[Oxidation]").replace("S", "S[Phospho]", 1))
    others = {f"other_{name}": text for name, text in random_proteins(40, seed=1).items()}
    proteins, is_source = proteins_of(others | PROTEINS), np.arange(80) >= 40
    assert "Phospho@STY/max=3" in changes_for(scans, proteins, is_seen=is_source)["variable"]
    assert changes_for(scans, proteins, is_seen=~is_source) == {}


def test_seen_proteins_must_cover_the_matches_and_come_with_their_decoys(monkeypatch):
    proteins = proteins_of(PROTEINS | {f"rev_{name}": text[::-1] for name, text in PROTEINS.items()})
    proteins = replace(proteins, is_decoy=np.arange(80) >= 40)
    monkeypatch.setattr(
        "pepchord.learning.seen_proteins._MOST_RESIDUES", sum(map(len, proteins.sequences)) // 4
    )

    def seen(numbers, precursors=60):
        names = [[proteins.accessions[number]] for number in numbers]
        psms = pl.DataFrame({"proteins": names, "is_decoy": proteins.is_decoy[numbers], "e_value": 1e-5})
        return seen_proteins(psms, precursors, proteins)

    is_seen = seen([3, 7] * 5)
    assert is_seen[[3, 7, 43, 47]].all() and 4 < is_seen.sum() < 30
    assert np.array_equal(is_seen, seen([43, 47] * 5))
    assert seen(list(range(10))) is None
    assert seen([3, 7] * 5, precursors=200) is None


def test_a_wrong_database_changes_nothing():
    assert changes_for(scans_of(), proteins_of(random_proteins(40, seed=1))) == {}


def test_a_poor_search_prints_flags_that_work_and_auto_can_be_replayed(tmp_path):
    run, fasta = tmp_path / "run.mzML", tmp_path / "proteins.fasta"
    write_mzml(run, tmt_scans())
    fasta.write_text("".join(f">{name}\n{text}\n" for name, text in PROTEINS.items()))
    poor = search(run, fasta, threads=1).summary
    assert poor["settings"]["fixed"] == ("Carbamidomethyl@C",)
    assert poor["suggested"]["more_matches"] == pytest.approx(50, abs=5)
    assert poor["suggested"]["flags"] in poor["notes"][-1]
    assert "suggested" not in search(run, fasta, threads=1, suggestions=False).summary

    chosen = search(run, fasta, tmp_path / "auto", auto=True, missed_cleavages=1, threads=1)
    assert chosen.summary["identified"]["matches"] >= 48
    assert (chosen.settings.fixed, chosen.summary["auto"]["kept"]) == (TMT_FIXED, ["missed_cleavages"])
    replayed = search(run, fasta, config=tmp_path / "auto/summary.json", threads=1)
    assert replayed.psms.equals(chosen.psms) and "auto" not in replayed.summary

    files = [str(run), "--fasta", str(fasta), "--out", str(tmp_path / "again"), "--threads", "1"]
    CliRunner().invoke(
        app, ["search", *files, *shlex.split(poor["suggested"]["flags"])], catch_exceptions=False
    )
    assert json.loads((tmp_path / "again/summary.json").read_text())["identified"]["matches"] >= 48
