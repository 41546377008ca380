"""De novo sequences as mzTab 1.0, in its summary mode."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from pepchord.chemistry.masses import RESIDUE_DA, WATER_DA, mz_of
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.rules import Position
from pepchord.formats.identifications.naming import split_tags
from pepchord.formats.output.matches import searched_sites
from pepchord.formats.output.vocabulary import Term
from pepchord.settings import Settings
from pepchord.version import __version__

_SOFTWARE = f"[, , pepchord, {__version__}]"  # a user parameter, since the vocabulary has no term for it
_COLUMNS = (
    *("sequence", "PSM_ID", "accession", "unique", "database", "database_version", "search_engine"),
    *("search_engine_score[1]", "modifications", "retention_time", "charge", "exp_mass_to_charge"),
    *("calc_mass_to_charge", "spectra_ref", "pre", "post", "start", "end"),
    f"opt_global_cv_{Term.PROFORMA.accession}_{Term.PROFORMA.label.replace(' ', '_')}",
    *("opt_global_rank", "opt_global_residue_probabilities", "opt_global_scans"),
)
_POSITIONS = {
    Position.ANYWHERE: "Anywhere",
    Position.N_TERM: "Any N-term",
    Position.C_TERM: "Any C-term",
    Position.PROTEIN_N_TERM: "Protein N-term",
    Position.PROTEIN_C_TERM: "Protein C-term",
}


def write_denovo_mztab(
    frame: pl.DataFrame, run_paths: Mapping[str, Path], path: Path, settings: Settings | None = None
) -> None:
    """A PSM line for each row. `settings` gives the modifications that were sought, if not the usual ones.

    A mass gap is an X that carries its mass as a modification.
    """
    run_numbers = {name: number for number, name in enumerate(run_paths, 1)}
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for key, value in _metadata(run_paths, settings or Settings()):
            print("MTD", key, value, sep="\t", file=file)
        print("\nPSH", *_COLUMNS, sep="\t", file=file)
        for number, row in enumerate(frame.iter_rows(named=True), 1):
            cells = _cells(row, number, run_numbers[row["run"]])
            print("PSM", *(_cell(cells.get(column)) for column in _COLUMNS), sep="\t", file=file)


def _param(term: Term) -> str:
    return f"[MS, {term.accession}, {term.label}, ]"


def _metadata(run_paths: Mapping[str, Path], settings: Settings) -> Iterator[tuple[str, str]]:
    yield "mzTab-version", "1.0.0"
    yield "mzTab-mode", "Summary"
    yield "mzTab-type", "Identification"
    yield "description", f"De novo sequences by pepchord {__version__}"
    yield "software[1]", _SOFTWARE
    yield "psm_search_engine_score[1]", _param(Term.PROBABILITY)
    for kind, is_fixed, none in (("fixed", True, Term.NO_FIXED), ("variable", False, Term.NO_VARIABLE)):
        sites = [site for site in searched_sites(settings) if site.is_fixed == is_fixed]
        if not sites:
            yield f"{kind}_mod[1]", _param(none)
        for number, site in enumerate(sites, 1):
            accession = _accession(site.modification)
            name = site.modification.name if site.modification.accession else ""
            name = f'"{name}"' if "," in name else name
            yield f"{kind}_mod[{number}]", f"[{accession.partition(':')[0]}, {accession}, {name}, ]"
            yield f"{kind}_mod[{number}]-site", site.residue or str(site.terminus)
            yield f"{kind}_mod[{number}]-position", _POSITIONS[site.position]
    for number, path in enumerate(run_paths.values(), 1):
        yield f"ms_run[{number}]-location", Path(path).absolute().as_uri()


def _accession(modification: Modification) -> str:
    number = modification.accession
    return f"UNIMOD:{number}" if number else f"CHEMMOD:{modification.mass_da:+.6f}"


def _cells(row: dict[str, Any], number: int, run_number: int) -> dict[str, object]:
    sequence, tags = split_tags(re.sub(r"(\[[^\]]*\])|\(\?|\)", r"\1", row["peptide"]))
    placed = [(index, find_modification(tag)) for index, tag in tags]
    mass_da = sum(RESIDUE_DA[letter] for letter in sequence.replace("X", "")) + WATER_DA
    mass_da += sum(modification.mass_da for _, modification in placed)
    proforma, rank, residue_probabilities, scans = _COLUMNS[-4:]
    return {
        "sequence": sequence,
        "PSM_ID": number,
        "search_engine": _SOFTWARE,
        "search_engine_score[1]": row["probability"],
        "modifications": ",".join(f"{index + 1}-{_accession(entry)}" for index, entry in placed),
        "retention_time": row["retention_time_s"],
        "charge": row["charge"],
        "exp_mass_to_charge": row["precursor_mz"],
        "calc_mass_to_charge": round(mz_of(mass_da, row["charge"]), 6),
        "spectra_ref": "|".join(f"ms_run[{run_number}]:{native_id}" for native_id in _native_ids(row)),
        proforma: row["peptide"],
        rank: row["rank"],
        residue_probabilities: ",".join(f"{value:.5g}" for value in row["residue_probabilities"]),
        scans: "|".join(map(str, row["scans"])),
    }


def _native_ids(row: dict[str, Any]) -> list[str]:
    """The other scans' identifiers follow from the first's only where that ends in its scan number."""
    first = row["native_id"] or f"scan={row['scan']}"
    stem = first.removesuffix(f"scan={row['scan']}")
    return [first] if stem == first else [f"{stem}scan={scan}" for scan in row["scans"]]


def _cell(value: object) -> str:
    return " ".join(str(value).split()) if value not in (None, "") else "null"
