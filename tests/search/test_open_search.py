"""`--open` and `--mass-offset`, on clean spectra whose shifts are known."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from lxml import etree
from synthetic import random_proteins, scan_of

from benchmarks.in_memory import Database, accepted
from pepchord.api import search
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.formats.mzml_writer import write_mzml
from pepchord.kinds.open.shift_names import unimod_names
from pepchord.kinds.open.shift_peaks import peak_numbers, with_common_shifts
from pepchord.kinds.open.tables import with_peak_masses
from pepchord.pipeline.plan import Plan
from pepchord.settings import Settings

PROTEINS = random_proteins(120)
PIECES = [re.split(r"(?<=[KR])(?!P)", each) for each in PROTEINS.values()]
USUAL = [piece for pieces in PIECES for piece in pieces[:-1] if 10 <= len(piece) <= 18 and "S" in piece[2:-2]]
OPTIONS = {"fixed": (), "missed_cleavages": 0, "precursor_tolerance": "10ppm", "self_training": False}


def on_serine(sequence, tag):
    at = sequence.index("S", 2) + 1
    return f"{sequence[:at]}[{tag}]{sequence[at:]}"


def heavier(proforma, number, by_da):
    scan = scan_of(proforma, number, "hcd", high=True)
    return replace(scan, precursor_mz=scan.precursor_mz + by_da / 2, retention_time_s=60.0 * number)


UNCUT = [
    (first, second)
    for pieces in PIECES
    for first, second in pairwise(pieces[:-1])
    if 10 <= len(first) <= 18 and len(second) == 2 and first not in USUAL
][:3]
# The peptide as it fragments, and what its precursor weighs more. Scans are numbered from 1 in this order.
TRUTH = [
    *((each, 0.0) for each in USUAL[:60]),
    *((on_serine(each, "+79.9663"), 0.0) for each in USUAL[60:80]),
    *((each, 2 * ISOTOPE_STEP_DA) for each in USUAL[80:86]),
    *((each, 21.9819) for each in USUAL[86:96]),
    (on_serine(USUAL[96], "+333.123"), ISOTOPE_STEP_DA),
    *((first + second, 0.0) for first, second in UNCUT),
]
SCANS = [heavier(proforma, number, by_da) for number, (proforma, by_da) in enumerate(TRUTH, 1)]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("open")
    write_mzml(folder / "run.mzML", SCANS)
    (folder / "proteins.fasta").write_text("".join(f">{name}\n{each}\n" for name, each in PROTEINS.items()))
    (folder / "trap.fasta").write_text(f">TRAP\n{random_proteins(1, seed=1)['P0']}\n")
    options = {
        **OPTIONS,
        "entrapment": folder / "trap.fasta",
        "open": True,
        "formats": ("mzid", "pepxml", "pin", "msgf-tsv"),
        "threads": 1,
    }
    return folder / "out", search(folder / "run.mzML", folder / "proteins.fasta", folder / "out", **options)


def test_each_match_has_its_shift_its_place_and_its_class(opened):
    psms = accepted(opened[1].psms).sort("scan")
    assert psms["sequence"].to_list()[:97] == USUAL[:97]
    assert psms[:60].select("fdr_class", "mass_shift_da").unique().rows() == [("primary", None)]
    assert psms["peptide"].to_list()[60:80] == [proforma for proforma, _ in TRUTH[60:80]]
    assert psms["shift_position"].to_list()[60:80] == [each.index("S", 2) + 1 for each in USUAL[60:80]]
    assert psms[60:96]["fdr_class"].unique().to_list() == ["common shift"]
    assert psms[80:96]["shift_position"].null_count() == 16
    rare = psms.row(96, named=True)
    assert (rare["fdr_class"], rare["isotope_error"], rare["peptide"]) == ("rare shift", 1, TRUTH[96][0])
    assert rare["peptide_mass_da"] == pytest.approx(Peptide.parse(rare["peptide"]).mass_da, abs=1e-3)
    assert psms["precursor_error_ppm"].abs().max() < 1


def test_the_table_of_shifts_tells_chemistry_from_the_rest(opened):
    shifts = pl.read_csv(opened[0] / "shifts.tsv", separator="\t")
    phosphate, sodium, isotope = shifts.head(3).to_dicts()
    assert phosphate["mass_shift_da"] == pytest.approx(79.9663, abs=1e-3)
    assert (phosphate["matches"], phosphate["residues"]) == (20, "S 100%")
    assert phosphate["unimod"].startswith("Phospho")
    assert (sodium["unimod"].split(";")[0], sodium["fallen_off_share"]) == ("Cation:Na", 1)
    assert (isotope["explanation"], isotope["matches"]) == ("isotope error", 6)
    assert shifts.filter(explanation="missed cleavage")["matches"].sum() == len(UNCUT) == 3
    assert shifts.filter(explanation="unknown")["mass_shift_da"].round(2).to_list() == [333.12]


def test_entrapment_is_measured_in_each_class(opened):
    measured = opened[1].summary["entrapment"]
    counts = [measured[name][0]["accepted"] for name in ("unshifted_matches", "common_shifts", "rare_shifts")]
    assert counts == [60, 36, 4]


def test_the_report_and_the_exports_have_the_shifts(opened):
    assert "36 have a common shift and 4 a rare one" in (opened[0] / "report.html").read_text("utf-8")
    for name in ("results.mzid", "results.pep.xml"):
        values = etree.parse(opened[0] / name).xpath(
            "//*[@name='mass shift' or @name='mass_shift_da']/@value"
        )
        assert sum(abs(float(value) - 21.9819) < 1e-3 for value in values) == 10


def test_the_exports_fit_their_schemas(opened, data):
    for name, schema in (("results.mzid", "mzIdentML1.3.0"), ("results.pep.xml", "pepXML_v122-fixed")):
        etree.XMLSchema(file=data / f"schemas/{schema}.xsd").assertValid(etree.parse(opened[0] / name))


def test_listed_offsets_find_only_those_shifts():
    results = Database(PROTEINS, **OPTIONS).search(SCANS[50:], mass_offsets=[79.9663, 333.123, -17])
    shifted = accepted(results.psms).filter(pl.col("e_value") < 1e-4).drop_nulls("mass_shift_da")
    counts = shifted.group_by("mass_shift_da", "fdr_class").len().sort("len").rows()
    assert counts == [(pytest.approx(333.123), "rare shift", 1), (pytest.approx(79.9663), "common shift", 20)]


def test_a_phosphate_that_every_fragment_eliminates_is_still_placed():
    scan = heavier(on_serine(USUAL[60], "-18.0106"), 1, 97.9769)
    psms = Database(PROTEINS, **OPTIONS).search([scan], mass_offsets=[79.9663]).psms
    assert psms["peptide"].to_list() == [TRUTH[60][0]]


@pytest.mark.parametrize("options", [{"open": True}, {"mass_offsets": [4000]}])
@pytest.mark.parametrize("scans", [SCANS[:2], [scan_of("GGGGK", noise=3)], [scan_of("W" * 45, charge=5)]])
def test_a_run_with_no_shift_gives_an_empty_table(scans, options):
    assert Database(PROTEINS, **OPTIONS).search(scans, **options).shifts.is_empty()


@pytest.mark.parametrize(
    "options",
    [
        {"open": True, "method": "linked"},
        {"min_shift": 10, "max_shift": 5},
        {"mass_offsets": [float("nan")]},
        {"mass_offsets": list(range(501))},
    ],
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(InputError):
        Plan.of(Settings.from_mapping(options))


def test_peaks_keep_deamidation_apart_from_an_isotope():
    rng = np.random.default_rng(0)
    shift_da = np.concatenate([rng.normal(0.984, 0.002, 200), rng.normal(1.0034, 0.002, 50), [57.0]])
    peak = peak_numbers(shift_da, 0.005)
    assert [len(set(part)) for part in (peak[:200], peak[200:250], peak)] == [1, 1, 3]


def test_decoys_take_the_mass_of_a_peak_just_as_targets_do():
    def peak_masses(is_decoy):
        shifts = {
            "mass_shift_da": [79.965, 79.966, 79.967, 79.969, 42.0111, None],
            "q_value": [0.0, 0, 0, 0.5, 0.5, 0.0],
        }
        matches = pl.LazyFrame(shifts | {"is_decoy": is_decoy, "usual_error_da": [0.002] * 5 + [None]})
        return with_peak_masses(matches).collect()["shift_modification_da"].to_list()

    assert peak_masses(False) == peak_masses(True) == [79.966] * 4 + [42.0111, None]


def test_a_shift_is_never_common_by_its_own_match():
    confident = pl.DataFrame(
        {
            "sequence": ["A", "B"],
            "mass_shift_da": 42.01,
            "usual_error_da": 0.002,
            "precursor_mz": [500.0, 506.0],
        }
    )
    rows = with_common_shifts(pl.DataFrame({"precursor_mz": [500.0, 506.0, 515.0]}), confident)
    assert rows["common_da"].to_list() == [[], [], [42.01]]


def test_a_name_depends_on_the_residue():
    assert unimod_names(-17.0265, 0.005, ["Q"])[0] == "Gln->pyro-Glu"
    assert "Ala->Ser" in unimod_names(15.9949, 0.005, ["A"])
    assert "Ala->Ser" not in unimod_names(15.9949, 0.005, ["M"])
