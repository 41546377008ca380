"""The temperature of site probabilities: `python -m fitting.site_temperature ../shared/data/train`.

No training spectrum has a site that is known beyond doubt, so there are two stand-ins. In the first, part of
one residue's mass is called a modification, and a wrong isomer has that mass up to four residues away; the ion
models have not seen these peptides. The second is a library of phosphopeptides, whose sites came from a search.
"""

import argparse
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from threadpoolctl import threadpool_limits

from fitting import training_sets
from fitting.ion_models import CID_LOW, HCD_HIGH, fit_ion_models
from fitting.rescoring_weights import half_of
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import formula_mass_da, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.kernels.arrays import F64
from pepchord.models.ion_models import Models, ScanKind, shipped_models
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.scorer import explain
from pepchord.spectra.scan import Scan

_MOVED_DA = formula_mass_da("HPO3")
_LIGHTEST_SITE_DA = 110.0
_WRONG_ISOMERS = 8
_LIBRARY_STEP = 5
_CALLED = 0.95


def leads_bits(scans: Sequence[Scan], kind: ScanKind, models: Models) -> F64:
    """How far the true isomer is ahead of each wrong one, in whole and in weakened spectra."""
    rng = np.random.default_rng(0)
    training_psms = training_sets.training_psms_of_scans([*scans, *training_sets.weakened(scans, rng)], kind)
    scorer, peptides = training_psms.for_scoring(models)
    prepared, owner = scorer.prepare(training_psms.spectra), np.repeat(peptides.precursor, _WRONG_ISOMERS)
    site = rng.integers(peptides.length[owner] - 1)
    other = site + rng.choice([-4, -3, -2, -1, 1, 2, 3, 4], len(site))
    fits = (other >= 0) & (other < peptides.length[owner] - 1)
    fits &= peptides.residue_da[owner, site] >= _LIGHTEST_SITE_DA
    wrong, rows = peptides.take(owner[fits]), np.arange(fits.sum())
    wrong.residue_da[rows, site[fits]] -= _MOVED_DA
    wrong.residue_da[rows, other[fits]] += _MOVED_DA
    return explain(prepared, peptides).bits[owner[fits]] - explain(prepared, wrong).bits


def phospho_scans(train: Path) -> Iterator[Scan]:
    """The library's peptides with one phosphate. It lists annotated ions alone, so there is no noise."""
    for peptide, charge, intensities in islice(training_sets.beam_intensities(train), 0, None, _LIBRARY_STEP):
        peaks = {}
        for name, intensity in intensities.items():
            series, length, ion_charge, loss = re.findall(r"([by])(\d+)\+(\d)-(?:1,(.*))?", name)[0]
            if intensity > 0 and int(length) < len(peptide.sequence):
                mz = peptide.fragment_mz(IonType(series, charge=int(ion_charge)))
                bond = int(length) - 1 if series == "b" else -int(length)
                peaks[mz[bond] - formula_mass_da(loss) / int(ion_charge)] = intensity
        if str(peptide).count("Phospho") == 1 and len(peaks) > 5:
            mz, intensity = np.array(sorted(peaks.items())).T
            precursor = {"precursor_mz": mz_of(peptide.mass_da, charge), "charges": (charge,)}
            yield Scan(0, mz, intensity.astype(np.float32), label=str(peptide), **precursor)


def phospho_leads_bits(scans: Sequence[Scan], models: Models) -> F64:
    """How far the library's site is ahead of each other S, T or Y."""
    training_psms = training_sets.training_psms_of_scans(scans, HCD_HIGH)
    scorer, peptides = training_psms.for_scoring(models)
    moved = [
        (row, isomer)
        for row, peptide in enumerate(training_psms.peptides)
        for isomer in _moved_phosphates(peptide)
    ]
    owner, prepared = np.array([row for row, _ in moved]), scorer.prepare(training_psms.spectra)
    wrong = batch_of([isomer for _, isomer in moved], owner, scorer.labiles, scorer.most)
    return explain(prepared, peptides).bits[owner] - explain(prepared, wrong).bits


def _moved_phosphates(peptide: Peptide) -> Iterator[Peptide]:
    site, phosphate = next(placed for placed in peptide.modifications if placed[1].name == "Phospho")
    others = [placed for placed in peptide.modifications if placed != (site, phosphate)]
    for index, residue in enumerate(peptide.sequence):
        if residue in "STY" and index != site:
            yield replace(peptide, modifications=(*others, (index, phosphate)))


def report(name: str, leads: F64) -> None:
    def surprise(temperature: float) -> float:
        return float(np.logaddexp2(0, -leads / temperature).mean())

    temperature = minimize_scalar(surprise, bounds=(0.5, 4.0)).x
    called = leads[np.abs(leads) / temperature >= np.log2(_CALLED / (1 - _CALLED))]
    print(
        f"{name}: {len(leads)} pairs, temperature {temperature:.2f}; "
        f"{len(called)} called at {_CALLED}, of which {(called < 0).mean():.1%} are wrong"
    )


def main(train: Path) -> None:
    sets = {CID_LOW: training_sets.trap_scans(train), HCD_HIGH: training_sets.beam_scans(train)}
    models = fit_ion_models(*([scan for scan in scans if half_of(scan) == 0] for scans in sets.values()))
    for kind, scans in sets.items():
        report(str(kind), leads_bits([scan for scan in scans if half_of(scan) == 1], kind, models))
    # The fit depends on the ion models, and a search adapts them. So two sets are pooled; neither saw the library.
    scans = list(phospho_scans(train))
    leads = [phospho_leads_bits(scans, each) for each in (shipped_models(), models)]
    report("phosphate, shipped models", leads[0])
    report("phosphate, models of half the training spectra", leads[1])
    report("phosphate, pooled (the shipped temperature)", np.concatenate(leads))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    with threadpool_limits(1):
        main(parser.parse_args().train)
