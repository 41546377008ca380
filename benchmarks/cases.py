"""The searches on which engines are compared: real runs as they are, and larger ones made from them."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
from pyteomics import mgf, ms2, mzxml

from pepchord.formats.mzml_writer import write_mzml
from pepchord.formats.spectra.read import read_scans as read_run
from pepchord.spectra.scan import Activation, Scan

PROTEOMES = ("ecoli", "pyrococcus", "shewanella", "standards-and-sorangium", "yeast")
_LABELLED = "labelled/human-hcd.mgf"
_SCAN_INTERVAL_S = 0.5


@dataclass(frozen=True)
class Case:
    """Every search has carbamidomethyl C, up to 2 oxidised M, 2 missed cleavages and 6 to 40 residues."""

    name: str
    spectra: Path
    fasta: tuple[Path, ...]
    precursor: str
    activation: str | None
    high_resolution: bool
    enzyme: str = "trypsin"
    specificity: str = "full"
    phospho: bool = False
    open: bool = False  # one mass shift from -150 to +500 Da
    chimeric: bool = False  # with MS1 scans for pepchord, and for Sage its wide window and two matches a scan

    @property
    def is_ppm(self) -> bool:
        """With a tolerance in ppm, the isotope error may be 0 or 1."""
        return self.precursor.endswith("ppm")

    @property
    def tolerance(self) -> float:
        return float(self.precursor.removesuffix("ppm").removesuffix("Da"))

    def joined_fasta(self, folder: Path) -> Path:
        """The database as one file, for engines that take no more."""
        path = folder / "database.fasta"
        path.write_bytes(b"".join(part.read_bytes().rstrip() + b"\n" for part in self.fasta))
        return path


def real_cases(data: Path) -> list[Case]:
    runs = tomllib.loads((data / "runs.toml").read_text())
    return [
        Case(
            name,
            data / run["spectra"],
            tuple(data / path for path in run["fasta"]),
            run["precursor"],
            run["activation"].lower(),
            run["high_resolution"],
            run.get("enzyme", "trypsin"),
        )
        for name, run in runs.items()
    ]


def human_runs(data: Path) -> list[Path]:
    return sorted((data / "runs").glob("human-*.mzML"))


def whole_runs_case(data: Path, work: Path, spectra: int, chimeric: bool = False) -> Case:
    """Every MS2 scan of seven real Orbitrap runs, weak ones included, repeated, against the human proteome."""
    name = "chimeric" if chimeric else "whole-runs"
    path = work / f"{name}-{spectra}.mzML"
    if not path.exists():
        sources = [*human_runs(data), data / "runs/shewanella-hcd.mzXML"]
        runs = [
            [scan for scan in read_run(source, chimeric) if chimeric or scan.level > 1] for source in sources
        ]
        draft = path.with_suffix(".part")
        write_mzml(draft, _end_to_end(runs, spectra))
        draft.replace(path)
    return Case(name, path, (data / "fasta/human.fasta",), "20ppm", "hcd", True, chimeric=chimeric)


def _end_to_end(runs: Sequence[Sequence[Scan]], spectra: int) -> Iterator[Scan]:
    """The runs one after another, again and again, until there are so many MS2 scans."""
    numbers, time_s = count(1), 0.0
    for run in cycle(runs):
        shift_s = time_s + _SCAN_INTERVAL_S - (run[0].retention_time_s or 0.0)
        for scan in run:
            if spectra == 0:
                return
            spectra, time_s = spectra - (scan.level > 1), (scan.retention_time_s or 0.0) + shift_s
            yield replace(scan, number=next(numbers), retention_time_s=time_s, parent_number=None)


def hcd_case(data: Path, work: Path, spectra: int, proteomes: Iterable[str] = PROTEOMES) -> Case:
    """Real HCD spectra, repeated, against whole proteomes and a host protein for each labelled peptide."""
    labels = re.findall(r"^SEQ=(.*)", (data / _LABELLED).read_text(), re.MULTILINE)
    peptides = dict.fromkeys(re.sub(r"\[.*?\]|[^A-Z]", "", label) for label in labels)
    hosts = work / "hosts.fasta"
    hosts.write_text("".join(f">HOST{number}\n{peptide}\n" for number, peptide in enumerate(peptides, 1)))
    fasta = (*(data / "fasta" / f"{name}.fasta" for name in proteomes), hosts)
    source = Case("hcd", data / _LABELLED, fasta, "20ppm", "hcd", high_resolution=True)
    return _repeated(source, work, spectra)


def ion_trap_case(data: Path, work: Path, spectra: int) -> Case:
    """Real ion-trap CID spectra of yeast, repeated, at 3 Da."""
    fasta = (data / "fasta/yeast.fasta",)
    source = Case("ion-trap", data / "runs/yeast-iontrap-cid.ms2", fasta, "3Da", "cid", high_resolution=False)
    return _repeated(source, work, spectra)


def _repeated(case: Case, work: Path, spectra: int) -> Case:
    """Copies lie minutes apart, so that each is a precursor of its own. A built file is used again."""
    path = work / f"{case.name}-{spectra}.mzML"
    if not path.exists():
        originals = list(read_scans(case))
        copies = islice((scan for _ in count() for scan in originals), spectra)
        scans = (
            replace(scan, number=number, retention_time_s=number * _SCAN_INTERVAL_S)
            for number, scan in enumerate(copies, 1)
        )
        draft = path.with_suffix(".part")
        write_mzml(draft, scans)
        draft.replace(path)
    return replace(case, spectra=path)


def read_scans(case: Case) -> Iterator[Scan]:
    """The MS2 scans of an MGF, ms2 or mzXML file, numbered anew, by a reader that is not under test."""
    reader = {".mgf": mgf.MGF, ".ms2": ms2.MS2, ".mzxml": mzxml.MzXML}[case.spectra.suffix.lower()]
    with reader(str(case.spectra)) as records:
        for number, record in enumerate((each for each in records if each.get("msLevel", 2) == 2), 1):
            precursor_mz, charges = _precursor(record)
            yield Scan(
                number,
                np.asarray(record["m/z array"], np.float64),
                np.asarray(record["intensity array"], np.float32),
                precursor_mz=precursor_mz,
                charges=charges,
                retention_time_s=number * _SCAN_INTERVAL_S,
                activation=Activation(case.activation) if case.activation else None,
                high_resolution=case.high_resolution,
            )


def _precursor(record: dict[str, Any]) -> tuple[float, tuple[int, ...]]:
    if "precursorMz" in record:
        precursor = record["precursorMz"][0]
        mz, charges = precursor["precursorMz"], [precursor.get("precursorCharge")]
    else:
        stated = record["params"]
        mz = stated["pepmass"][0] if "pepmass" in stated else stated["precursor m/z"]
        charges = stated.get("charge", [])
    return float(mz), tuple(int(charge) for charge in charges if charge)
