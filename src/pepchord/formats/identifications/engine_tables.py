"""The result tables of Comet, Sage, MS-GF+ and MetaMorpheus."""

import itertools
import re
from collections.abc import Callable, Iterator, Set
from pathlib import Path

from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.errors import InputError
from pepchord.formats.delimited import REMEDY, Header, Row, column_key, read_rows
from pepchord.formats.identifications.naming import build_peptide, known_modification, split_tags
from pepchord.formats.identifications.table import Match, number_in, score_of

_COMET_BANNER = "CometVersion"
_SUGARS = {"N": "HexNAc", "H": "Hex", "F": "dHex", "A": "NeuAc", "G": "NeuGc"}


def is_engine_header(keys: Set[str]) -> bool:
    return not keys.isdisjoint(_READERS)


def read_engine_table(path: Path, header: Header) -> Iterator[Match]:
    """Rows that differ only in their protein, as in MS-GF+'s unrolled tables, become one match."""
    for _, copies in itertools.groupby(_matches(path, header), _identity):
        first, *others = copies
        first.proteins = list(dict.fromkeys(name for match in (first, *others) for name in match.proteins))
        first.is_decoy = first.is_decoy and all(match.is_decoy for match in others)
        yield first


def _identity(match: Match) -> tuple[object, ...]:
    return match.run, match.scan, match.native_id, match.charge, match.rank, match.peptide, match.score


def _matches(path: Path, header: Header) -> Iterator[Match]:
    read_row = next(reader for key, reader in _READERS.items() if key in header.keys)
    run = next(
        (cells[1] for cells in header.titles if cells[1:] and cells[0].startswith(_COMET_BANNER)), None
    )
    for row in read_rows(path, header, is_ragged=read_row is _metamorpheus):
        try:
            match = read_row(row)
        except ValueError as error:
            raise InputError(f"Cannot read the row: {error}", REMEDY, path, f"line {row.line}") from None
        match.run = match.run or run
        yield match


def _comet(row: Row) -> Match:
    sequence, charge = row.text("plain_peptide"), _charge(row, "charge")
    ends = {"n": N_TERMINUS, "c": len(sequence)}
    placed = []
    # Such as `1_V_42.010565_N,4_S_57.021464`: position, variable or static, shift, and perhaps a terminus.
    for entry in filter(None, row.get("modifications").strip("-").split(",")):
        if not (found := re.fullmatch(r"(\d+)_\w_([+-]?\d+\.?\d*)(?:_([NnCc]))?", entry)):
            raise ValueError(f"{entry!r} is not a modification as Comet writes one")
        placed.append((ends[found[3].lower()] if found[3] else int(found[1]) - 1, float(found[2])))
    return Match(
        run=None,
        scan=row.whole("scan"),
        precursor_mz=mz_of(row.number("exp_neutral_mass"), charge),
        charge=charge,
        retention_time_s=row.optional("retention_time_sec"),
        rank=row.whole("num"),
        peptide=build_peptide(sequence, placed),
        stated_mass_da=row.number("calc_neutral_mass"),
        proteins=row.text("protein").split(","),
        score=score_of(row.score("e-value")),
        e_value=row.score("e-value"),
    )


def _sage(row: Row) -> Match:
    native_id, charge = row.text("scannr"), _charge(row, "charge")
    sequence, tags = split_tags(row.text("peptide"))
    shifts = [(index, known_modification(tag) or _shift_da(tag)) for index, tag in tags]
    log_error_probability = row.optional("posterior_error")
    is_number = re.fullmatch(r"\d+(?:[.,]0+)?", native_id)
    return Match(
        run=row.get("filename") or None,
        scan=row.whole("scannr") if is_number else number_in(native_id, "scan"),
        native_id=native_id,
        index=number_in(native_id, "index"),
        precursor_mz=mz_of(row.number("expmass"), charge),
        charge=charge,
        retention_time_s=_seconds(row.optional("rt")),
        rank=row.whole("rank"),
        peptide=build_peptide(sequence, shifts),
        stated_mass_da=row.number("calcmass"),
        proteins=row.text("proteins").split(";"),
        is_decoy=row.whole("label") == -1,
        score=row.score("sage_discriminant_score"),
        # Above 0 it is the placeholder that Sage leaves when it could fit no model.
        probability=None
        if log_error_probability is None or log_error_probability > 0
        else 1 - 10**log_error_probability,
        q_value=row.optional("spectrum_q"),
    )


def _msgf(row: Row) -> Match:
    flanked = re.fullmatch(r"[A-Z_-]\.(.+)\.[A-Z_-]", row.text("Peptide"))
    tagged = re.sub(r"[+-]\d+[.,]?\d*", r"[\g<0>]", flanked[1] if flanked else row.text("Peptide"))
    sequence, tags = split_tags(tagged)
    scan = row.whole("ScanNum", first_before="/")  # A merged pair has two.
    return Match(
        run=row.text("#SpecFile"),
        scan=scan if scan >= 0 else None,
        native_id=row.text("SpecID"),
        title=row.get("Title") or None,
        index=number_in(row.text("SpecID"), "index"),
        precursor_mz=row.number("Precursor"),
        charge=_charge(row, "Charge"),
        retention_time_s=_seconds(row.optional("ScanTime(Min)")),
        peptide=build_peptide(sequence, [(index, _shift_da(tag)) for index, tag in tags]),
        proteins=re.sub(r"\(pre=.,post=.\)", "", row.text("Protein")).split(";"),
        score=score_of(row.score("SpecEValue")),
        e_value=row.score("EValue"),
        q_value=row.optional("QValue"),
    )


def _metamorpheus(row: Row) -> Match:
    """Of the alternatives that it joins by `|`, the first peptide is taken."""
    mass_da = row.number(row.first_of("Peptide Monoisotopic Mass", "Monoisotopic Mass"), first_before="|")
    return Match(
        run=row.text("File Name"),
        scan=row.whole("Scan Number"),
        precursor_mz=row.number("Precursor MZ"),
        charge=_charge(row, "Precursor Charge"),
        retention_time_s=_seconds(row.optional("Scan Retention Time")),
        peptide=_metamorpheus_peptide(row.text("Full Sequence").split("|")[0], mass_da),
        stated_mass_da=mass_da,
        proteins=row.text(row.first_of("Protein Accession", "Accession")).split("|"),
        is_decoy=set(row.text("Decoy/Contaminant/Target").split("|")) == {"D"},
        score=row.score("Score"),
        q_value=row.optional("QValue"),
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


def _charge(row: Row, column: str) -> int:
    if not (charge := row.whole(column)):
        raise ValueError(f"the column {column} holds a charge of 0")
    return charge


def _shift_da(tag: str) -> float:
    if not re.fullmatch(r"[+-]?\d+[.,]?\d*", tag):
        raise ValueError(f"the modification {tag!r} is neither a mass nor a name in Unimod")
    return float(tag.replace(",", "."))


def _seconds(minutes: float | None) -> float | None:
    return None if minutes is None else 60 * minutes


# By the column that tells this engine's table from the others.
_READERS: dict[str, Callable[[Row], Match]] = {
    column_key("plain_peptide"): _comet,
    column_key("sage_discriminant_score"): _sage,
    column_key("SpecEValue"): _msgf,
    column_key("Full Sequence"): _metamorpheus,
}
