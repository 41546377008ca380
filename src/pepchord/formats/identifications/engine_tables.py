"""The tab-separated results of Comet, Sage, MS-GF+ and MetaMorpheus."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.errors import InputError
from pepchord.formats.identifications.naming import build_peptide, known_modification, split_tags
from pepchord.formats.identifications.table import Match, number_in, optional_float, score_of
from pepchord.formats.text import open_text

_Row = dict[str, str]
_COMET_BANNER = "CometVersion"
_LONGEST_CELL = 2**31 - 1  # a peptide shared by thousands of proteins outgrows the csv module's default
_SUGARS = {"N": "HexNAc", "H": "Hex", "F": "dHex", "A": "NeuAc", "G": "NeuGc"}


class _Layout(NamedTuple):
    marks: frozenset[str]  # columns that tell this engine's table from the others
    read_row: Callable[[_Row], Match]
    has_short_rows: bool = False


def is_engine_table(first_line: str) -> bool:
    return first_line.startswith(_COMET_BANNER) or _layout(first_line.split("\t")) is not None


def read_engine_table(path: Path) -> Iterator[Match]:
    """Rows that differ only in their protein, as in MS-GF+'s unrolled tables, become one match."""
    for _, copies in itertools.groupby(_matches(path), _identity):
        first, *others = copies
        first.proteins = list(dict.fromkeys(name for match in (first, *others) for name in match.proteins))
        first.is_decoy = first.is_decoy and all(match.is_decoy for match in others)
        yield first


def _identity(match: Match) -> tuple[object, ...]:
    return match.run, match.scan, match.native_id, match.charge, match.rank, match.peptide, match.score


def _matches(path: Path) -> Iterator[Match]:
    csv.field_size_limit(_LONGEST_CELL)
    with open_text(path) as file:
        rows = csv.reader(file, delimiter="\t")
        filled = (cells for cells in rows if any(map(str.strip, cells)))
        header, run = next(filled, [""]), None
        if header[0].startswith(_COMET_BANNER):
            run, header = "".join(header[1:2]), next(filled, [""])
        header = [name.strip() for name in header]
        layout = _layout(header)
        if layout is None:
            raise InputError("The table has no header", "Give the file as the engine wrote it.", path)
        for cells in filled:
            try:
                if len(cells) < len(header) and not layout.has_short_rows:
                    raise ValueError(f"it has {len(cells)} of {len(header)} columns")
                match = layout.read_row(dict(zip(header, map(str.strip, cells), strict=False)))
            except (KeyError, IndexError, ValueError, ZeroDivisionError) as error:
                why = f"the column {error} is missing" if isinstance(error, KeyError) else error
                remedy = "Give the file as the engine wrote it."
                raise InputError(
                    f"Cannot read the row: {why}", remedy, path, f"line {rows.line_num}"
                ) from None
            match.run = match.run or run
            yield match


def _layout(header: list[str]) -> _Layout | None:
    names = {name.strip().strip('"') for name in header}
    return next((layout for layout in _LAYOUTS if layout.marks <= names), None)


def _comet(row: _Row) -> Match:
    sequence, charge = row["plain_peptide"], int(row["charge"])
    ends = {"n": N_TERMINUS, "c": len(sequence)}
    placed = []
    # Such as `1_V_42.010565_N,4_S_57.021464`: position, variable or static, shift, and perhaps a terminus.
    for entry in filter(None, row["modifications"].strip("-").split(",")):
        position, _, shift_da, *end = entry.split("_")
        placed.append((ends[end[0].lower()] if end else int(position) - 1, float(shift_da)))
    return Match(
        run=None,
        scan=int(row["scan"]),
        precursor_mz=mz_of(float(row["exp_neutral_mass"]), charge),
        charge=charge,
        retention_time_s=optional_float(row.get("retention_time_sec")),
        rank=int(row["num"]),
        peptide=build_peptide(sequence, placed),
        stated_mass_da=float(row["calc_neutral_mass"]),
        proteins=row["protein"].split(","),
        score=score_of(float(row["e-value"])),
        e_value=float(row["e-value"]),
    )


def _sage(row: _Row) -> Match:
    native_id, charge = row["scannr"], int(row["charge"])
    sequence, tags = split_tags(row["peptide"])
    shifts = [(index, known_modification(tag) or float(tag)) for index, tag in tags]
    log_error_probability = optional_float(row.get("posterior_error"))
    return Match(
        run=row.get("filename"),
        scan=int(native_id) if native_id.isdigit() else number_in(native_id, "scan"),
        native_id=native_id,
        index=number_in(native_id, "index"),
        precursor_mz=mz_of(float(row["expmass"]), charge),
        charge=charge,
        retention_time_s=_seconds(row.get("rt")),
        rank=int(row["rank"]),
        peptide=build_peptide(sequence, shifts),
        stated_mass_da=float(row["calcmass"]),
        proteins=row["proteins"].split(";"),
        is_decoy=int(row["label"]) == -1,
        score=float(row["sage_discriminant_score"]),
        # Above 0 it is the placeholder that Sage leaves when it could fit no model.
        probability=None
        if log_error_probability is None or log_error_probability > 0
        else 1 - 10**log_error_probability,
        q_value=optional_float(row.get("spectrum_q")),
    )


def _msgf(row: _Row) -> Match:
    flanked = re.fullmatch(r"[A-Z_-]\.(.+)\.[A-Z_-]", row["Peptide"])
    tagged = re.sub(r"[+-]\d+\.?\d*", r"[\g<0>]", flanked[1] if flanked else row["Peptide"])
    sequence, tags = split_tags(tagged)
    scan = int(row["ScanNum"].split("/")[0])  # a merged pair has two
    return Match(
        run=row["#SpecFile"],
        scan=scan if scan >= 0 else None,
        native_id=row["SpecID"],
        title=row.get("Title") or None,
        index=number_in(row["SpecID"], "index"),
        precursor_mz=float(row["Precursor"]),
        charge=int(row["Charge"]),
        retention_time_s=_seconds(row.get("ScanTime(Min)")),
        peptide=build_peptide(sequence, [(index, float(tag)) for index, tag in tags]),
        proteins=re.sub(r"\(pre=.,post=.\)", "", row["Protein"]).split(";"),
        score=score_of(float(row["SpecEValue"])),
        e_value=float(row["EValue"]),
        q_value=optional_float(row.get("QValue")),
    )


def _metamorpheus(row: _Row) -> Match:
    """Of the alternatives that it joins by `|`, the first peptide is taken."""
    mass_da = float((row.get("Peptide Monoisotopic Mass") or row["Monoisotopic Mass"]).split("|")[0])
    return Match(
        run=row["File Name"],
        scan=int(row["Scan Number"]),
        precursor_mz=float(row["Precursor MZ"]),
        charge=int(float(row["Precursor Charge"])),
        retention_time_s=_seconds(row.get("Scan Retention Time")),
        peptide=_metamorpheus_peptide(row["Full Sequence"].split("|")[0], mass_da),
        stated_mass_da=mass_da,
        proteins=(row.get("Protein Accession") or row["Accession"]).split("|"),
        is_decoy=set(row["Decoy/Contaminant/Target"].split("|")) == {"D"},
        score=float(row["Score"]),
        q_value=optional_float(row.get("QValue")),
    )


def _metamorpheus_peptide(text: str, mass_da: float) -> Peptide | None:
    """Tags read `Common Fixed:Carbamidomethyl on C`. The mass left over tells one name that Unimod lacks."""
    sequence, tags = split_tags(text)
    names = [(index, tag.partition(":")[2].rpartition(" on ")[0]) for index, tag in tags]
    known = {name: modification for _, name in names if (modification := _named(name))}
    peptide = build_peptide(sequence, [(index, known[name]) for index, name in names if name in known])
    unknown = [name for _, name in names if name not in known]
    if peptide is None or not unknown:
        return peptide
    if len(set(unknown)) > 1:
        return None
    shift_da = (mass_da - peptide.mass_da) / len(unknown)
    return build_peptide(sequence, [(index, known.get(name, shift_da)) for index, name in names])


def _named(name: str) -> Modification | None:
    if re.fullmatch(r"([NHFAG][1-9]\d*)+", name):
        return find_modification("Glycan:" + re.sub("[A-Z]", lambda letter: _SUGARS[letter[0]], name))
    return known_modification(name)


def _seconds(minutes: str | None) -> float | None:
    return 60 * float(minutes) if minutes else None


_LAYOUTS = (
    _Layout(frozenset({"plain_peptide", "xcorr"}), _comet),
    _Layout(frozenset({"scannr", "sage_discriminant_score"}), _sage),
    _Layout(frozenset({"#SpecFile", "SpecEValue"}), _msgf),
    _Layout(frozenset({"Full Sequence", "Scan Number"}), _metamorpheus, has_short_rows=True),
)
