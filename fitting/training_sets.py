"""The labelled spectra of data/train, and weakened copies of them."""

import json
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.chemistry.masses import mass_of, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.identifications.mascot import read_mascot_scans
from pepchord.formats.identifications.read import read_identifications
from pepchord.formats.spectra.load import build_run
from pepchord.formats.spectra.read import read_scans
from pepchord.learning.training_psms import TrainingPsms, training_psms_of
from pepchord.models.ion_models import ScanKind
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Scan

TRAP_SOURCES = "the NIST BSA ion-trap library, PRIDE Cluster consensus spectra and a CompOmics Mascot result"
BEAM_SOURCES = "MassIVE-KB and the Casanovo sample"
_LEAST_MASCOT_SCORE = 35
_DEEPPHOSPHO_CODES = {
    "*": "[Acetyl]-",
    "@": "",
    "1": "M[Oxidation]",
    "2": "S[Phospho]",
    "3": "T[Phospho]",
    "4": "Y[Phospho]",
}


def trap_scans(train: Path) -> list[Scan]:
    scans = list(read_scans(train / "nist-bsa-iontrap.msp"))
    scans += filter(None, map(_with_modifications, read_scans(train / "pride-iontrap-consensus.mgf")))
    # The other Mascot result has had its peaks removed.
    return scans + _confident_mascot_scans(train / "human-iontrap-argc.mascot.dat")


def beam_scans(train: Path) -> list[Scan]:
    # Casanovo's sample holds square roots of intensities.
    squared = [replace(scan, intensity=scan.intensity**2) for scan in read_scans(train / "casanovo-hcd.mgf")]
    return [*read_scans(train / "massivekb-hcd.mgf"), *squared]


def beam_intensities(train: Path) -> Iterator[tuple[Peptide, int, dict[str, float]]]:
    """DeepPhospho's spectra: peptide, charge, and intensities by names such as `y4+1-Noloss`."""
    with zipfile.ZipFile(train / "phospho-hcd-intensities.zip") as archive:
        spectra = json.loads(archive.read(archive.namelist()[0]))
    for name, intensities in spectra.items():
        coded, charge = name.split(".")
        text = "".join(_DEEPPHOSPHO_CODES.get(letter, letter) for letter in coded)
        yield Peptide.parse(re.sub(r"C(?![a-z])", "C[Carbamidomethyl]", text)), int(charge), intensities


def weakened(scans: Sequence[Scan], rng: np.random.Generator) -> list[Scan]:
    """Each scan as if far less had been injected: only its tallest peaks clear a floor of other scans' peaks.

    Libraries hold good spectra, and a search is decided by the poor ones.
    """
    copies = []
    for scan in scans:
        intensity = scan.intensity * rng.lognormal(0, 0.4, len(scan.mz))
        floor = np.sort(intensity)[::-1][min(int(np.exp(rng.uniform(1.4, 3.6))), len(intensity) - 1)]
        others = np.concatenate([scans[other].mz for other in rng.integers(len(scans), size=3)])
        others = others[(others >= scan.mz.min()) & (others <= scan.mz.max())]
        noise_mz = rng.permutation(others)[: int(np.exp(rng.uniform(2.0, 5.0)))]
        mz = np.concatenate([scan.mz, noise_mz])
        intensity = np.concatenate([intensity, floor * rng.lognormal(0, 0.6, len(noise_mz))])
        kept = np.flatnonzero(intensity > 0.5 * floor)
        kept = kept[mz[kept].argsort()]
        range_mz = (float(scan.mz.min()), float(scan.mz.max()))
        copies.append(
            replace(scan, mz=mz[kept], intensity=intensity[kept].astype(np.float32), scan_range_mz=range_mz)
        )
    return copies


def blurred(scans: Sequence[Scan], rng: np.random.Generator) -> list[Scan]:
    """Accurate scans with the mass errors of an ion trap."""
    return [replace(scan, mz=scan.mz + rng.normal(0, 0.1, len(scan.mz))) for scan in scans]


def run_of(scans: Sequence[Scan], kind: ScanKind) -> Run:
    """A run in which every scan is a precursor of its own."""
    settings = Settings(
        activation=kind.activation, fragment_resolution="high" if kind.high_resolution else "low"
    )
    apart = (
        replace(
            scan, number=100 * place + 1, retention_time_s=600.0 * place, native_id="", parent_number=None
        )
        for place, scan in enumerate(scans)
    )
    run = build_run("train", Path("train"), apart, settings)
    used = pl.col("group").is_not_null()
    return replace(
        run, scans=run.scans.with_columns(group=pl.when(used).then(used.cum_sum().cast(pl.Int64) - 1))
    )


def training_psms_of_scans(scans: Sequence[Scan], kind: ScanKind) -> TrainingPsms:
    return training_psms_of(run_of(scans, kind))


def _with_modifications(scan: Scan) -> Scan | None:
    """PRIDE's labels lack modifications. Keep those that alkylation and oxidation explain without doubt."""
    if not (scan.label and scan.precursor_mz):
        return None
    alkylated = scan.label.replace("C", "C[Carbamidomethyl]")
    for label in (alkylated, alkylated.replace("M", "M[Oxidation]")):
        mass_da, charge = Peptide.parse(label).mass_da, scan.charges[0]
        # The precursors are those of an ion trap, and lie near the average mass.
        if -0.5 < mass_of(scan.precursor_mz, charge) - mass_da < 3.0:
            return replace(scan, label=label, precursor_mz=mz_of(mass_da, charge))
    return None


def _confident_mascot_scans(path: Path) -> list[Scan]:
    confident = read_identifications(path).filter(pl.col("rank") == 1, pl.col("score") >= _LEAST_MASCOT_SCORE)
    labels = dict(confident.select("scan", "peptide").iter_rows())
    return [
        replace(scan, label=labels[scan.number]) for scan in read_mascot_scans(path) if scan.number in labels
    ]
