"""De novo sequences as mzTab 1.0, in its summary mode."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from pepchord.chemistry.masses import RESIDUE_DA, WATER_DA, mz_of
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.rules import Position
from pepchord.formats.identifications.naming import split_tags
from pepchord.formats.output.matches import searched_sites
from pepchord.formats.output.spectrum_ids import scan_identities, spectrum_files
from pepchord.formats.output.vocabulary import Term
from pepchord.results import Sequenced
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


def write_denovo_mztab(sequenced: Sequenced, path: Path, settings: Settings) -> None:
    """A PSM line for each sequence. A mass gap is an X that carries its mass as a modification."""
    rows = sequenced.sequences.join(_spectra_refs(sequenced), on=["run", "group"], maintain_order="left")
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for key, value in _metadata([spectra for _, spectra in spectrum_files(sequenced)], settings):
            print("MTD", key, value, sep="\t", file=file)
        print("\nPSH", *_COLUMNS, sep="\t", file=file)
        for number, row in enumerate(rows.iter_rows(named=True), 1):
            cells = _cells(row, number)
            print("PSM", *(_cell(cells.get(column)) for column in _COLUMNS), sep="\t", file=file)


def _spectra_refs(sequenced: Sequenced) -> pl.DataFrame:
    """For each group, the file and identifier of each of its scans."""
    groups = pl.concat(run.scans.select("group") for run in sequenced.runs)
    reference = pl.format("ms_run[{}]:{}", pl.col("file_id") + 1, "id_in_file")
    scans = scan_identities(sequenced).hstack(groups)
    return scans.group_by("run", "group").agg(spectra_ref=reference.str.join("|"))


def _param(term: Term) -> str:
    return f"[MS, {term.accession}, {term.label}, ]"


def _metadata(run_paths: Sequence[Path], settings: Settings) -> Iterator[tuple[str, str]]:
    yield "mzTab-version", "1.0.0"
    yield "mzTab-mode", "Summary"
    yield "mzTab-type", "Identification"
    yield "description", f"De novo sequences by pepchord {__version__}"
    yield "software[1]", _SOFTWARE
    yield "psm_search_engine_score[1]", _param(Term.PROBABILITY)
    for kind, is_fixed, none in (("fixed", True, Term.NO_FIXED), ("variable", False, Term.NO_VARIABLE)):
        sites = [
            site
            for site in searched_sites(settings.fixed_rules, settings.variable_rules)
            if site.is_fixed == is_fixed
        ]
        if not sites:
            yield f"{kind}_mod[1]", _param(none)
        for number, site in enumerate(sites, 1):
            accession = _accession(site.modification)
            name = site.modification.name if site.modification.accession else ""
            name = f'"{name}"' if "," in name else name
            yield f"{kind}_mod[{number}]", f"[{accession.partition(':')[0]}, {accession}, {name}, ]"
            yield f"{kind}_mod[{number}]-site", site.residue or str(site.terminus)
            yield f"{kind}_mod[{number}]-position", _POSITIONS[site.position]
    for number, path in enumerate(run_paths, 1):
        yield f"ms_run[{number}]-location", path.absolute().as_uri()


def _accession(modification: Modification) -> str:
    number = modification.accession
    return f"UNIMOD:{number}" if number else f"CHEMMOD:{modification.mass_da:+.6f}"


def _cells(row: dict[str, Any], number: int) -> dict[str, object]:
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
        "spectra_ref": row["spectra_ref"],
        proforma: row["peptide"],
        rank: row["rank"],
        residue_probabilities: ",".join(f"{value:.5g}" for value in row["residue_probabilities"]),
        scans: "|".join(map(str, row["scans"])),
    }


def _cell(value: object) -> str:
    return " ".join(str(value).split()) if value not in (None, "") else "null"
