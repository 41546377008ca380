"""De novo candidates for the training spectra, marked right or wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitting.ion_models import CID_HIGH, CID_LOW, HCD_HIGH, HCD_LOW
from fitting.rescoring_weights import half_of
from fitting.training_sets import blurred, run_of, weakened
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import ISOTOPE_STEP_DA, mz_of
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, Peptide
from pepchord.chemistry.tolerance import Tolerance
from pepchord.denovo.beam import Paths
from pepchord.denovo.blocks import alphabet_of
from pepchord.denovo.candidates import Candidates, Proposer
from pepchord.denovo.precursor_masses import PrecursorModel
from pepchord.kernels.arrays import I64, Bool
from pepchord.learning.denovo_adaptation import recalibrated
from pepchord.models.intensities import Networks
from pepchord.models.ion_models import Models, ScanKind
from pepchord.scoring.grid import NOMINAL
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.spectra.peaks import Spectra
from pepchord.spectra.scan import Scan

ALPHABET = alphabet_of(Settings())
_BLOCK_NUMBERS = {(block.letter, round(block.mass_da)): n for n, block in enumerate(ALPHABET.blocks)}
_PRECURSOR_ERROR_PPM = 2.5
# The likeliest come last, since they take the peaks that several ions fit.
_TRAP_IONS = tuple(map(IonType.parse, ("a", "y-NH3", "y-H2O", "b-NH3", "b-H2O", "b^2", "y^2", "b", "y")))
# The altered copies whose names end like this serve the calibration only, and the reranker does not see them.
WITH_GAP, WRONG_MASS = ", with a gap", ", wrong mass"


class Examples(NamedTuple):
    name: str
    half: int
    candidates: Candidates
    is_right: Bool  # by candidate
    residue_is_right: Bool  # (candidates, residues)
    mass_is_right: Bool  # by candidate


def examples_of(
    trap: Sequence[Scan], beam: Sequence[Scan], half: int, models: Models, networks: Networks
) -> Iterator[Examples]:
    """Of one half of the peptides; the models and networks must come from the other."""
    rng = np.random.default_rng(half)
    trap, beam = (
        [
            scan
            for scan in scans
            if half_of(scan) == half and scan.charges[0] > 1 and (_blocks(scan) >= 0).all()
        ]
        for scans in (trap, beam)
    )
    trap = [_with_accurate_precursor(scan, rng) for scan in trap]
    sets: dict[str, tuple[list[Scan], ScanKind]] = {
        "beam": (beam, HCD_HIGH),
        "beam, weakened": (weakened(beam * 2, rng), HCD_HIGH),
        "beam, blurred": (blurred(beam, rng), HCD_LOW),
        "trap": (trap, CID_LOW),
        "trap, sharpened": ([_sharpened(scan, rng) for scan in trap], CID_HIGH),
    }
    for name, kind in (("beam", HCD_HIGH), ("trap", CID_LOW)):
        sets[name + WITH_GAP] = [_with_gap(scan, kind, rng) for scan in sets[name][0][::2]], kind
    scorer = Scorer(models, ALPHABET.labiles, Settings().max_variable)
    proposer = Proposer(ALPHABET, scorer, PrecursorModel(Tolerance(ppm=20), (0, 1)), networks)
    for name, (scans, kind) in sets.items():
        spectra, used = _spectra_of(scans, kind)
        # The mass errors are measured, as those of a user's run would be.
        calibrated = recalibrated(proposer, spectra, _true_paths(used))
        candidates = calibrated.propose(spectra)
        yield Examples(name, half, candidates, *_mark(candidates, used))
        if name in ("beam", "beam, blurred", "trap"):
            spectra, used = _spectra_of([_with_wrong_mass(scan, rng) for scan in scans], kind)
            candidates = calibrated.propose(spectra)
            yield Examples(name + WRONG_MASS, half, candidates, *_mark(candidates, used))


def _spectra_of(scans: Sequence[Scan], kind: ScanKind) -> tuple[Spectra, list[Scan]]:
    """The spectra, and the scan of each precursor in them."""
    run = run_of(scans, kind)
    precursors = Precursors(run, (2,))
    used = [scans[row] for row in np.flatnonzero(run.scans["group"].is_not_null())]
    return precursors.fetch(precursors.table), used


def _blocks(scan: Scan) -> I64:
    """The label as blocks, with -1 for a residue that the default alphabet lacks."""
    peptide = Peptide.parse(scan.label or "")
    residues = zip(peptide.sequence.replace("I", "L"), peptide.residue_masses_da(), strict=True)
    return np.array([_BLOCK_NUMBERS.get((letter, round(mass_da)), -1) for letter, mass_da in residues])


def _true_paths(scans: Sequence[Scan]) -> Paths:
    labels, zeros = list(map(_blocks, scans)), np.zeros(len(scans), np.int64)
    blocks = np.array([np.pad(label, (0, MAX_PEPTIDE_LENGTH - len(label))) for label in labels], np.uint8)
    length = np.array([len(label) for label in labels])
    return Paths(np.arange(len(scans)), length, blocks, zeros, 0.0 * zeros, 0.0 * zeros, zeros)


def _mark(candidates: Candidates, scans: Sequence[Scan]) -> tuple[Bool, Bool, Bool]:
    """A residue is right if the label has the same block at the same distance from the C-terminus."""
    paths, mass_da = candidates.paths, ALPHABET.table.mass_da
    is_residue = np.arange(MAX_PEPTIDE_LENGTH) < paths.length[:, None]
    suffix_da = (mass_da[paths.blocks] * is_residue)[:, ::-1].cumsum(axis=1)[:, ::-1]
    right = np.zeros_like(is_residue)
    for precursor, scan in enumerate(scans):
        rows, truth = slice(*np.searchsorted(paths.precursor, (precursor, precursor + 1))), _blocks(scan)
        is_near = np.abs(suffix_da[rows, :, None] - mass_da[truth[::-1]].cumsum()[::-1]) < 0.1
        right[rows] = (is_near & (paths.blocks[rows, :, None] == truth)).any(axis=2)
    true_length = np.array([len(_blocks(scan)) for scan in scans])[paths.precursor]
    right &= is_residue
    true_da = np.array([mass_da[_blocks(scan)].sum() for scan in scans])[paths.precursor]
    is_right = (right.sum(axis=1) == paths.length) & (paths.length == true_length)
    return is_right, right, np.abs(suffix_da[:, 0] - true_da) < 0.1


def _with_wrong_mass(scan: Scan, rng: np.random.Generator) -> Scan:
    """Half are another isotope. The rest are off by the difference of two residues, which a sequence can hide."""
    first_da, second_da = rng.choice(ALPHABET.table.mass_da, 2, replace=False)
    shift_da = ISOTOPE_STEP_DA * rng.choice([-1, 1, 2, 3]) if rng.random() < 0.5 else first_da - second_da
    return replace(scan, precursor_mz=scan.precursor_mz + shift_da / scan.charges[0])


def _with_gap(scan: Scan, kind: ScanKind, rng: np.random.Generator) -> Scan:
    """The scan without the ions of two to five adjacent bonds. Library spectra seldom have such a gap."""
    peptide, bond_count = Peptide.parse(scan.label or ""), rng.integers(2, 6)
    start = rng.integers(max(len(peptide.sequence) - bond_count, 1))
    gone_mz = np.concatenate([peptide.fragment_mz(ion)[start : start + bond_count] for ion in _TRAP_IONS])
    is_kept = np.abs(scan.mz[:, None] - gone_mz).min(axis=1) > (0.03 if kind.high_resolution else 0.6)
    return replace(scan, mz=scan.mz[is_kept], intensity=scan.intensity[is_kept])


def _with_accurate_precursor(scan: Scan, rng: np.random.Generator) -> Scan:
    """As a hybrid instrument would give it."""
    exact_mz = mz_of(Peptide.parse(scan.label or "").mass_da, scan.charges[0])
    return replace(scan, precursor_mz=exact_mz * (1 + 1e-6 * rng.normal(0, _PRECURSOR_ERROR_PPM)))


def _sharpened(scan: Scan, rng: np.random.Generator) -> Scan:
    """An ion trap's scan as if read out at high resolution, of which there are none to train on.

    The faint peaks go, the label's ions move to their exact masses, and the rest to masses like a peptide's.
    """
    kept = np.argsort(-scan.intensity * rng.lognormal(0, 0.3, len(scan.mz)))[: rng.integers(30, 120)]
    blurred_mz, peptide = scan.mz[kept], Peptide.parse(scan.label or "")
    mz = np.rint(blurred_mz * NOMINAL.cells_per_da) / NOMINAL.cells_per_da + rng.normal(0, 0.04, len(kept))
    for ion in _TRAP_IONS:
        for exact_mz in peptide.fragment_mz(ion):
            near = np.flatnonzero(np.abs(blurred_mz - exact_mz) < 0.4)[:1]
            mz[near] = exact_mz * (1 + 3e-6 * rng.standard_t(4))
    order = mz.argsort()
    return replace(scan, mz=mz[order], intensity=scan.intensity[kept][order])
