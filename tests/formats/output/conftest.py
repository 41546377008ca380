from pathlib import Path

import polars as pl
import pytest

from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.exports.write import write_results
from pepchord.results import Results
from pepchord.results.identifications import PEPTIDES, PROTEINS, PSMS, SCANS, SITES
from pepchord.results.matches import chains_of
from pepchord.settings import FORMATS, Settings
from pepchord.spectra.run import Run

ODD_ACCESSION = '=P2&<"é">'
DATABASE = {
    "P1": ('An "odd"\tprotein <script>\x01', "ACMTSKQEPTIDEK*SK"),
    ODD_ACCESSION: ("", "MKQEPTIDEKA"),
    "DECOY_P1": ("", "ACMTSKQEPTIDEK*SK"),
}
# Run, peptide, each place (protein, start, flanks), and each scan (number, level, activation, isolated).
MATCHES = [
    (
        "liver",
        "[Acetyl]-AC[Carbamidomethyl]M[Oxidation]TSK",
        [("P1", 1, "-Q")],
        [(2, 2, "cid", None), (3, 3, "cid", "y4^1"), (4, 3, "cid", "unrelated")],
    ),
    (
        "liver",
        "Q[Gln->pyro-Glu]EPT[Glycan:HexNAc1Hex1]IDEK",
        [("P1", 7, "K-"), (ODD_ACCESSION, 3, "KA")],
        [(6, 2, "hcd", None), (9, 2, "ethcd", None)],
    ),
    ("heart é", "QEPTIDEK[+12.3456]-[Amidated]", [("P1", 7, "K-")], [(2, 2, "hcd", None)]),
    ("heart é", "QEDITPEK", [("DECOY_P1", 7, "K-")], [(5, 2, "hcd", "unrelated")]),
]
SETTINGS = Settings(
    variable=(
        *("Oxidation@M", "Acetyl@protein-N-term", "Gln->pyro-Glu@N-term:Q"),
        *("HexNAc1Hex1@ST", "+12.3456@K", "Amidated@C-term"),
    ),
    formats=tuple(name for name in FORMATS if name not in ("library", "xlsx")),  # these runs have no peaks
)


def _table(rows, schema):
    return pl.DataFrame([{name: row.get(name) for name in schema} for row in rows], schema)


def _psm(number, run, proforma, places, scans):
    peptide = Peptide.parse(proforma)
    proteins, starts, flanks = map(list, zip(*places, strict=True))
    return {
        **{"run": run, "scan": scans[0][0], "group": number % 2, "charge": 2, "retention_time_s": 60.0},
        **{"scans": [scan[0] for scan in scans], "activations": [scan[2] for scan in scans]},
        **{"peptide": proforma, "sequence": peptide.sequence, "peptide_mass_da": peptide.mass_da},
        **{"proteins": proteins, "starts": starts, "flanks": flanks, "is_decoy": number == 3},
        **{
            "p_value": 10.0 ** (90 * number - 280),
            "e_value": 10.0 ** (90 * number - 270),
            "score": 9.5 - number,
        },
        **{"q_value": 0.004 * number, "pep": 0.25 * number, "ladder_score": 30.4, "candidates": 100},
        **{"precursor_mz": mz_of(peptide.mass_da, 2), "isotope_error": 0, "precursor_error_ppm": -0.5},
        **{"missed_cleavages": 0, "later_proteins": [], "later_starts": []},
    }


def _run(name, path, scans, native_id):
    numbers = [scan["scan"] for scan in scans if scan["run"] == name]
    table = {"scan": numbers, "native_id": list(map(native_id, numbers)), "retention_time_s": 60.0}
    table |= {"file": 0, "position": range(len(numbers)), "isolation_mz": 500.0, "peak_count": 10}
    return Run(name, Path(path), pl.DataFrame(table), peaks=None)


@pytest.fixture(scope="session")
def results():
    """Two runs: an MS2 with its MS3 scans, a pair, a single scan and a decoy, with awkward text."""
    psms = [_psm(number, *match) for number, match in enumerate(MATCHES)]
    scans = []
    for psm, (run, _, _, members) in zip(psms, MATCHES, strict=True):
        for scan, level, activation, isolated in members:
            own = {"scan": scan, "level": level, "activation": activation, "isolated": isolated}
            scans.append(psm | own | {"row": sum(earlier["run"] == run for earlier in scans)})
    groups = [
        {"proteins": ["P1", ODD_ACCESSION], "is_decoy": False, "score": 9.0, "q_value": 0.0},
        {"proteins": ["DECOY_P1"], "is_decoy": True, "score": 1.0, "q_value": 1.0},
    ]
    runs = (
        _run("liver", "liver.mzML", scans, lambda scan: f"controllerType=0 controllerNumber=1 scan={scan}"),
        _run("heart é", "heart é.mgf", scans, lambda scan: f"index={scan - 1}"),
    )
    tolerances = {"precursor_tolerance": "20ppm", "fragment_tolerance": "0.5Da"}
    return Results(
        psms=_table(psms, PSMS.schema).with_columns(reporter_126=1.5),
        scans=_table(scans, SCANS.schema),
        peptides=_table(psms, PEPTIDES.schema),
        proteins=_table(groups, PROTEINS.schema),
        sites=_table([], SITES.schema),
        features=pl.DataFrame(
            {"bits": [float("inf"), 3.0, 1.0, None], "is_pair": [True, True, False, False]}
        ),
        summary={
            "format_version": 1,
            "settings": SETTINGS.to_mapping(),
            "fasta": [Path("a.fasta"), Path("b.fasta")],
            "runs": [{"name": run.name, "path": run.path, **tolerances} for run in runs],
        },
        settings=SETTINGS,
        protein_sequences=DATABASE,
        runs=runs,
        matches=pl.DataFrame(chains_of([Peptide.parse(psm["peptide"]) for psm in psms])),
    )


@pytest.fixture(scope="session")
def folder(results, tmp_path_factory):
    """Those results, written in every format."""
    folder = tmp_path_factory.mktemp("out")
    write_results(results, folder)
    return folder
