"""OpenPepXLLF 2.6, from Debian's `topp`, timed on ecoli-bs3."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from benchmarks.peers.measure import Cost, Resources, measure

# The narrow settings that suit this run; mono-links stay at its defaults.
_OPTIONS = {
    "decoy_string": "DECOY_",
    "precursor:mass_tolerance": "4",
    "precursor:corrections": "2 1 0",
    "peptide:missed_cleavages": "2",
    "cross_linker:residue1": "K N-term",
    "cross_linker:residue2": "K N-term",
    "cross_linker:mass": "138.06808",
}


def time_search(mgf: Path, proteins: Mapping[str, str], folder: Path) -> Cost:
    """One thread's search of these proteins and their reverses. The conversion to mzML is not timed."""
    os.environ["OPENMS_DISABLE_UPDATE_CHECK"] = "ON"
    spectra, fasta = folder / "spectra.mzML", folder / "proteins.fasta"
    subprocess.run(["FileConverter", "-in", mgf, "-out", spectra], check=True, capture_output=True)
    fasta.write_text(
        "".join(f">{name}\n{text}\n>DECOY_{name}\n{text[::-1]}\n" for name, text in proteins.items())
    )
    command: list[str | Path] = [
        "OpenPepXLLF",
        "-in",
        spectra,
        "-database",
        fasta,
        "-out_idXML",
        folder / "found.idXML",
    ]
    command += ["-modifications:fixed", "Carbamidomethyl (C)", "-modifications:variable", "Oxidation (M)"]
    command += [word for name, value in _OPTIONS.items() for word in (f"-{name}", *value.split())]
    return measure(command, folder / "log.txt", Resources().memory_limit_gb)
