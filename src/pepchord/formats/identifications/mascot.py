"""Mascot's .dat result file: MIME parts of `key=value` lines, which hold the spectra too."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from pepchord.chemistry.masses import ELEMENT_DA, RESIDUE_DA, WATER_DA
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.errors import InputError
from pepchord.formats.identifications.naming import build_peptide, known_modification
from pepchord.formats.identifications.table import Match, number_in, run_name
from pepchord.formats.text import open_text
from pepchord.spectra.scan import Scan

_Part = dict[str, str]
_PART_NAME = re.compile(r'Content-Type: application/x-Mascot; name="(\w+)"')
_HIT_KEY = re.compile(r"q(\d+)_p(\d+)")
_TERMINUS_DA = {"N_term": ELEMENT_DA["H"], "C_term": WATER_DA - ELEMENT_DA["H"]}
# Mascot's identity threshold at p = 0.05 is 10 log10(candidates), and a score on it expects 0.05 matches.
_EXPECT_AT_THRESHOLD = 0.05


class _Query(NamedTuple):
    precursor_mz: float
    charges: tuple[int, ...]
    native_id: str | None
    title: str | None
    retention_time_s: float | None


class _Shifts(NamedTuple):
    fixed: dict[str, float]  # by residue, N_term or C_term
    variable: dict[int, float | Modification]


def read_mascot(path: Path) -> Iterator[Match]:
    """Mascot searches decoys apart; here they compete with the targets for each query's ranks."""
    parts = _read_parts(path, with_peaks=False)
    with _reading(path, "masses"):
        if parts["parameters"].get("MASS", "").lower() == "average":
            raise InputError("The search used average masses", "Repeat it with monoisotopic ones.", path)
        shifts = _shifts(parts["masses"])
    run = run_name(parts["parameters"].get("FILE")) or run_name(path.name)
    for prefix in ("", "decoy_"):
        hits = parts.get(f"{prefix}peptides", {})
        for key, line in hits.items():
            if not (found := _HIT_KEY.fullmatch(key)) or line == "-1":
                continue
            with _reading(path, key):
                number = int(found[1])
                query = _query(parts, number)
                description, _, proteins = line.partition(";")
                _, mass_da, _, _, sequence, _, codes, score, *_ = description.split(",")
                candidates = int(parts[f"{prefix}summary"][f"qmatch{number}"])
                yield Match(
                    run=run,
                    scan=number,
                    native_id=query.native_id,
                    title=query.title,
                    precursor_mz=query.precursor_mz,
                    charge=query.charges[0] if query.charges else round(float(mass_da) / query.precursor_mz),
                    retention_time_s=query.retention_time_s,
                    peptide=_peptide(_substituted(sequence, hits.get(f"{key}_subst")), codes, shifts),
                    stated_mass_da=float(mass_da),
                    proteins=tuple(dict.fromkeys(re.findall(r'"([^"]*)"', proteins))),
                    is_decoy=bool(prefix),
                    score=float(score),
                    e_value=_EXPECT_AT_THRESHOLD * candidates * 10 ** (-float(score) / 10),
                )


def read_mascot_scans(path: Path) -> Iterator[Scan]:
    """The spectra that were searched. A scan's number is its query's, and its native ID is its title."""
    parts = _read_parts(path, with_peaks=True)
    for name, part in parts.items():
        if not (found := re.fullmatch(r"query(\d+)", name)):
            continue
        with _reading(path, name):
            query = _query(parts, int(found[1]))
            lists = (re.sub("^[by]-", "", part.get(f"Ions{series}", "")) for series in "123")
            pairs = [peak.split(":")[:2] for text in lists if text for peak in text.split(",")]
            mz, intensity = np.array(pairs, np.float64).reshape(len(pairs), 2).T
        order = np.argsort(mz, kind="stable")
        yield Scan(
            number=int(found[1]),
            mz=mz[order],
            intensity=intensity[order].astype(np.float32),
            native_id=query.title or query.native_id or "",
            precursor_mz=query.precursor_mz,
            charges=query.charges,
            retention_time_s=query.retention_time_s,
        )


@contextmanager
def _reading(path: Path, place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (KeyError, IndexError, ValueError, ArithmeticError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else f"Cannot read the entry ({error})"
        raise InputError(problem, "Export the result from Mascot again.", path, place) from None


def _read_parts(path: Path, with_peaks: bool) -> dict[str, _Part]:
    parts: dict[str, _Part] = {}
    part: _Part = {}
    last_line = ""
    with open_text(path) as file:
        for line in filter(None, map(str.strip, file)):
            if found := _PART_NAME.match(line):
                part = parts.setdefault(found[1], {})
            elif with_peaks or not line.startswith("Ions"):
                key, _, value = line.partition("=")
                part[key] = value
            last_line = line
    if not re.fullmatch(r"--\S+--", last_line):
        raise InputError("The Mascot result is cut short", "Copy or export it again.", path)
    if missing := {"parameters", "masses", "summary", "peptides"} - parts.keys():
        raise InputError(f"The Mascot result has no {min(missing)} part", "Give an MS/MS search.", path)
    return parts


def _query(parts: dict[str, _Part], number: int) -> _Query:
    mz, _, charge = parts["summary"][f"qexp{number}"].partition(",")
    part = parts.get(f"query{number}", {})
    scan = number_in(f"scan={part.get('scans')}", "scan")
    time_s = re.match(r"\d+\.?\d*", part.get("rtinseconds", ""))  # the start, where it is a range
    return _Query(
        precursor_mz=float(mz),
        charges=tuple(map(int, re.findall(r"[1-9]\d*", charge))),
        native_id=None if scan is None else f"scan={scan}",
        title=unquote(part.get("title", "")) or None,
        retention_time_s=float(time_s[0]) if time_s else None,
    )


def _shifts(masses: _Part) -> _Shifts:
    """Fixed modifications are read from the residue masses, since older versions list them nowhere else."""
    fixed = {
        site: float(masses[site]) - plain_da
        for site, plain_da in (RESIDUE_DA | _TERMINUS_DA).items()
        if float(masses.get(site, 0))
    }
    variable: dict[int, float | Modification] = {}
    for key, value in masses.items():
        if found := re.fullmatch(r"delta(\d+)", key):
            mass_da, _, title = value.partition(",")
            name, _, site = title.rpartition(" (")
            # Mascot puts a shift such as `(N-term Q)` on the terminus; its mass finds it the right place.
            named = None if "term" in site else known_modification(name, float(mass_da))
            variable[int(found[1])] = named or float(mass_da)
    return _Shifts(fixed, variable)


def _substituted(sequence: str, substitutions: str | None) -> str:
    """With the residues that Mascot tried for X, B and Z: `3,Z,E,6,X,F`."""
    residues = list(sequence)
    fields = substitutions.split(",") if substitutions else []
    for position, residue in zip(fields[::3], fields[2::3], strict=True):
        residues[int(position) - 1] = residue
    return "".join(residues)


def _peptide(sequence: str, codes: str, shifts: _Shifts) -> Peptide | None:
    """`codes` has a base-36 digit for each terminus and residue: the number of its variable modification."""
    placed: list[tuple[int, float | Modification]] = []
    for index, (site, code) in enumerate(
        zip(("N_term", *sequence, "C_term"), codes, strict=True), N_TERMINUS
    ):
        placed.append((index, shifts.fixed.get(site, 0.0)))
        if code != "0":
            placed.append((index, shifts.variable[int(code, 36)]))
    return build_peptide(sequence, placed)
