"""MS2/MS3 runs with known answers: simulated ones, and pairs of real library spectra."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fitting import training_sets
from fitting.__main__ import fit_networks
from fitting.ion_models import fit_ion_models
from fitting.shared_peaks import with_shared_worth
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.read import read_scans
from pepchord.models.intensities import Networks, as_networks, shipped_networks
from pepchord.models.ion_models import Models, shipped_models
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.spectra.scan import Scan

_LIBRARY = "nist-bsa-iontrap.msp"
_PICKED_FROM_TOP = 10
_PRECURSOR_ERROR_DA = 0.3
_KIN_RESIDUES = 4


@dataclass(frozen=True)
class KnownRun:
    """`truth` has the precursor's sequence for each scan number. `options` are the search's settings."""

    name: str
    scans: Sequence[Scan]
    truth: Mapping[int, str]
    proteins: Mapping[str, str]
    options: Mapping[str, Any]
    models: Models
    networks: Networks
    adapts_models: bool = True


def simulated(ms3: str, precursors: int, proteins: int, seed: int) -> KnownRun:
    """An ion trap's fragments under accurate precursors, as an LTQ Orbitrap records them."""
    is_phospho = ms3 == "neutral-loss"
    experiment = Experiment(
        seed=seed,
        precursors=precursors,
        proteins=proteins,
        activations=["cid"],
        ms3=ms3,
        phospho_share=0.8 * is_phospho,
    )
    simulation = acquire(experiment)
    truth = {
        scan: Peptide.parse(peptide).sequence
        for scans, peptide in simulation.truth.select("scans", "peptide").iter_rows()
        for scan in scans
    }
    options = {"precursor_tolerance": "20ppm"} | (
        {"variable": ("Oxidation@M", "Phospho@STY")} if is_phospho else {}
    )
    return KnownRun(
        ms3, simulation.scans, truth, simulation.proteins, options, shipped_models(), shipped_networks()
    )


def library_pairs(data: Path, copies: int, thinnings: int, seed: int) -> KnownRun:
    """Thinned copies of each pair, among the proteins of E. coli, with models that have seen no albumin."""
    rng, library = np.random.default_rng(seed), list(read_scans(data / "train" / _LIBRARY))
    pairs = list(_suffix_pairs(library))
    thinned = [scan for pair in pairs for scan in pair] * copies
    for _ in range(thinnings):
        thinned = training_sets.weakened(thinned, rng)
    scans, truth = [], {}
    for place, (parent, child) in enumerate(zip(thinned[::2], thinned[1::2], strict=True)):
        peptide, number = Peptide.parse(parent.label), 1000 * place + 1
        mz = mz_of(peptide.mass_da + rng.normal(0, _PRECURSOR_ERROR_DA), parent.charges[0])
        unnamed = {"native_id": "", "label": None, "title": None}
        scans.append(replace(parent, number=number, precursor_mz=mz, **unnamed))
        scans.append(replace(child, number=number + 1, level=3, parent_number=number, charges=(), **unnamed))
        truth[number] = truth[number + 1] = peptide.sequence
    background = read_fasta([data / "fasta" / "ecoli.fasta"])
    proteins = dict(zip(background.accessions, background.sequences, strict=True))
    proteins |= {sequence: sequence for sequence in truth.values()}
    options = {"precursor_tolerance": "1.5Da", "activation": "cid", "fragment_resolution": "low"}
    name = f"{len(pairs)} library pairs x {copies}, thinned {thinnings} x"
    # Copies of a spectrum can fall into two folds, so the ion models must not learn from this run.
    return KnownRun(name, scans, truth, proteins, options, *_refitted(data, library), adapts_models=False)


def shuffled(known: KnownRun, seed: int) -> KnownRun:
    """Each MS3, with its isolated m/z, replaced by that of a peptide with another C-terminus."""
    rng, children = np.random.default_rng(seed), [scan for scan in known.scans if scan.level == 3]

    def stranger(scan: Scan) -> Scan:
        end = known.truth[scan.number][-_KIN_RESIDUES:]
        others = (children[place] for place in rng.permutation(len(children)))
        other = next(other for other in others if not known.truth[other.number].endswith(end))
        moved = ("mz", "intensity", "precursor_mz", "isolation_mz", "scan_range_mz")
        return replace(scan, **{name: getattr(other, name) for name in moved})

    return replace(known, scans=[stranger(scan) if scan.level == 3 else scan for scan in known.scans])


def _suffix_pairs(library: Sequence[Scan]) -> Iterator[tuple[Scan, Scan]]:
    """Each spectrum that a default search could find, with that of its tallest y ion, if that is a tall peak."""
    for parent in filter(_is_searchable, library):
        suffixes = [
            scan
            for scan in library
            if scan.label != parent.label
            and parent.label.endswith(scan.label)
            and scan.charges <= parent.charges
        ]
        picks = (
            (parent, replace(scan, precursor_mz=float(mz)))
            for mz in parent.mz[np.argsort(-parent.intensity)[:_PICKED_FROM_TOP]]
            for scan in suffixes
            if abs(mz - mz_of(Peptide.parse(scan.label).mass_da, scan.charges[0])) < 0.5
        )
        if pair := next(picks, None):
            yield pair


def _is_searchable(scan: Scan) -> bool:
    sequence = Peptide.parse(scan.label).sequence
    is_usual = scan.label.replace("[Oxidation]", "") == sequence.replace("C", "C[Carbamidomethyl]")
    missed = len(re.findall("[KR](?=[^P])", sequence))
    return is_usual and missed <= 2 and len(sequence) >= 6 and scan.charges[0] >= 2


def _refitted(data: Path, library: Sequence[Scan]) -> tuple[Models, Networks]:
    """Fitted as the shipped ones are, but on no peptide that overlaps one of the library's."""
    seen = {Peptide.parse(scan.label).sequence for scan in library}

    def is_unseen(scan: Scan) -> bool:
        sequence = Peptide.parse(scan.label).sequence
        return not any(sequence in other or other in sequence for other in seen)

    trap = list(filter(is_unseen, training_sets.trap_scans(data / "train")))
    # No scan here is of the beam type, so a sample does for those models.
    beam = training_sets.beam_scans(data / "train")[::10]
    models = with_shared_worth(fit_ion_models(trap, beam), trap)
    return models, as_networks(fit_networks(trap, beam, [], models))
