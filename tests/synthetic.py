"""Clean spectra of given peptides, for tests that need to know every peak."""

from pathlib import Path

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import RESIDUE_DA, STANDARD_RESIDUES, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.spectra.load import build_run
from pepchord.scoring.precursors import Precursors
from pepchord.settings import Settings
from pepchord.significance.null_model import NullModel
from pepchord.spectra.scan import Activation, Scan

_SERIES = {"cid": "by", "hcd": "by", "etd": "cz", "ethcd": "bycz"}
EVEN = {RESIDUE_DA[residue]: 1.0 for residue in STANDARD_RESIDUES}
EVEN_NULL = NullModel(EVEN, EVEN, EVEN)


def scan_of(
    proforma, number=1, activation="cid", high=False, charge=2, share=1.0, noise=20, seed=0, **fields
):
    """A share of the peptide's singly charged main ions, among weaker peaks at random places."""
    rng, peptide = np.random.default_rng([seed, number]), Peptide.parse(proforma)
    ions_mz = np.concatenate([peptide.fragment_mz(IonType(series)) for series in _SERIES[activation]])
    ions_mz = ions_mz[rng.random(len(ions_mz)) < share]
    mz = np.concatenate([ions_mz, rng.integers(100, peptide.mass_da, noise) * 1.0005])
    intensity = np.concatenate([rng.uniform(300, 1000, len(ions_mz)), rng.uniform(20, 200, noise)])
    order = mz.argsort()
    stated = {
        "precursor_mz": mz_of(peptide.mass_da, charge),
        "charges": (charge,),
        "retention_time_s": number / 10,
        "activation": Activation(activation),
        "high_resolution": high,
        "scan_range_mz": (50.0, 3000.0),
    }
    return Scan(number, mz[order], intensity[order].astype(np.float32), **stated | fields)


def spectra_of(*scans):
    precursors = Precursors(build_run("run", Path("run"), scans, Settings()), (2,))
    return precursors.fetch(precursors.table)


def random_proteins(count, length=300, seed=0):
    rng = np.random.default_rng(seed)
    return {f"P{number}": "".join(rng.choice(list(STANDARD_RESIDUES), length)) for number in range(count)}
