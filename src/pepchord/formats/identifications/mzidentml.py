"""mzIdentML 1.1 to 1.3."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from pepchord.chemistry.masses import mass_of
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.formats.identifications.elements import stream_matches
from pepchord.formats.identifications.naming import build_peptide, known_modification
from pepchord.formats.identifications.table import Match, number_in, optional_float, score_of
from pepchord.formats.spectra.terms import time_unit_s
from pepchord.formats.xml import Element

OWN_SCORE = "search engine specific score"  # the name of the user parameter that holds our own score
_E_VALUES = (
    "MS:1002053",  # MS-GF:EValue
    "MS:1002257",  # Comet:expectation value
    "MS:1001330",  # X!Tandem:expect
    "MS:1001328",  # OMSSA:evalue
    "MS:1001172",  # Mascot:expectation value
    "MS:1002045",  # ProteinProspector:expectation value
    "MS:1002353",  # PSM-level e-value
)
# In order of preference, and whether higher is better.
_SCORES = {
    OWN_SCORE: True,
    "MS:1001153": True,  # search engine specific score
    "MS:1002052": False,  # MS-GF:SpecEValue
    "MS:1001171": True,  # Mascot:score
    **dict.fromkeys(_E_VALUES, False),
    "MS:1002466": True,  # PeptideShaker PSM score
    "MS:1001492": True,  # percolator:score
    "MS:1002827": True,  # MetaMorpheus:score
    "MS:1002338": True,  # Andromeda:score
    "MS:1002262": True,  # Byonic:Score
    "MS:1001950": True,  # PEAKS:peptideScore
    "MS:1002319": True,  # Amanda:AmandaScore
    "MS:1001589": True,  # MyriMatch:MVH
    "MS:1001155": True,  # SEQUEST:xcorr
    "MS:1001331": True,  # X!Tandem:hyperscore
    "MS:1001166": True,  # Paragon:score
}
_Q_VALUES = ("MS:1002354", "MS:1002054", "MS:1001491")  # generic, MS-GF+'s and Percolator's
_ERROR_PROBABILITIES = ("MS:1002351", "MS:1001493")  # PSM-level local FDR, percolator:PEP
_PROBABILITY = "MS:1002357"
_SEVERAL_SPECTRA = "MS:1003332"
_TITLE = "MS:1000796"
_SCAN_NUMBERS = ("MS:1001115", "MS:1003057", "MS:1000797")
_TIMES = ("MS:1000016", "MS:1000894", "MS:1001114")
_CROSS_LINKS = {"MS:1002509", "MS:1002510"}  # donor and acceptor
_NUMBER = re.compile(r"\s*\+?(\d+\.?\d*|\.\d+)([Ee][+-]?\d+)?")


def read_mzidentml(path: Path) -> Iterator[Match]:
    """An identification that rests on several spectra is read once, with the first of them."""
    reader = _Reader()
    handlers = {
        "AnalysisSoftware": reader.add_software,
        "DBSequence": reader.add_protein,
        "Peptide": reader.add_peptide,
        "PeptideEvidence": reader.add_evidence,
        "SpectraData": reader.add_run,
        "SpectrumIdentificationResult": reader.matches,
        "ProteinAmbiguityGroup": lambda _group: None,  # named so that it is dropped from memory
    }
    yield from stream_matches(path, handlers)
    # A child spectrum may name only a part of what its parent identifies.
    with_parent = {name for (name, _), ((is_child, _), _) in reader.groups.items() if not is_child}
    for (name, _), ((is_child, _), match) in reader.groups.items():
        if not (is_child and name in with_parent):
            yield match


class _Reader:
    def __init__(self) -> None:
        self.is_ours = False
        self.accessions: dict[str, str] = {}
        self.peptides: dict[str, Peptide | None] = {}
        self.evidence: dict[str, tuple[str, bool]] = {}
        self.peptide_of_evidence: dict[str, str] = {}
        self.runs: dict[str, str | None] = {}
        self.groups: dict[tuple[str, str], tuple[tuple[bool, int], Match]] = {}

    def add_software(self, software: Element) -> None:
        self.is_ours |= software.get("name") == "pepchord"

    def add_protein(self, protein: Element) -> None:
        self.accessions[protein.attrib["id"]] = protein.attrib["accession"]

    def add_peptide(self, peptide: Element) -> None:
        self.peptides[peptide.attrib["id"]] = _peptide(peptide)

    def add_evidence(self, evidence: Element) -> None:
        accession = self.accessions[evidence.attrib["dBSequence_ref"]]
        self.evidence[evidence.attrib["id"]] = accession, evidence.get("isDecoy") in ("true", "1")
        self.peptide_of_evidence[evidence.attrib["id"]] = evidence.get("peptide_ref")

    def add_run(self, run: Element) -> None:
        """We give each file its run's name, which joined files share. Others' names may mean anything."""
        own_name = run.get("name") if self.is_ours else None
        self.runs[run.attrib["id"]] = own_name or unquote(run.attrib["location"])

    def matches(self, result: Element) -> list[Match]:
        """The matches that stand alone. The others wait, since their partners may be in later lists."""
        alone = []
        for item in result.iterchildren("{*}SpectrumIdentificationItem"):
            match = self._match(result, item)
            identifier, _, role = _terms(item).get(_SEVERAL_SPECTRA, "").partition(":")
            group, order = (identifier, self._peptide_id(item)), (role == "C", match.scan or 0)
            if not identifier:
                alone.append(match)
            elif group not in self.groups or order < self.groups[group][0]:
                self.groups[group] = order, match
        return alone

    def _peptide_id(self, item: Element) -> str:
        """Version 1.1 lets an item name its peptide only through its evidence."""
        references = (
            each.attrib["peptideEvidence_ref"] for each in item.iterchildren("{*}PeptideEvidenceRef")
        )
        found = item.get("peptide_ref") or next(map(self.peptide_of_evidence.__getitem__, references), None)
        if found is None:
            raise KeyError("peptide_ref")
        return str(found)

    def _match(self, result: Element, item: Element) -> Match:
        native_id, about, terms = result.attrib["spectrumID"], _terms(result), _terms(item)
        references = item.iterchildren("{*}PeptideEvidenceRef")
        evidence = [self.evidence[reference.attrib["peptideEvidence_ref"]] for reference in references]
        charge, calculated_mz = int(item.attrib["chargeState"]), item.get("calculatedMassToCharge")
        scan = re.match(r"\d+", _first(about, _SCAN_NUMBERS) or "")
        error_probability = optional_float(_first(terms, _ERROR_PROBABILITIES))
        return Match(
            run=self.runs[result.attrib["spectraData_ref"]],
            scan=int(scan[0]) if scan else number_in(native_id, "scan"),
            native_id=native_id,
            title=about.get(_TITLE),
            index=number_in(native_id, "index"),
            precursor_mz=float(item.attrib["experimentalMassToCharge"]),
            charge=charge,
            retention_time_s=_retention_time_s(result, item),
            rank=int(item.attrib["rank"]) or None,
            peptide=self.peptides[self._peptide_id(item)],
            stated_mass_da=mass_of(float(calculated_mz), charge) if optional_float(calculated_mz) else None,
            proteins=list(dict.fromkeys(accession for accession, _ in evidence)),
            is_decoy=bool(evidence) and all(is_decoy for _, is_decoy in evidence),
            score=_main_score(terms),
            e_value=optional_float(_first(terms, _E_VALUES)),
            probability=optional_float(terms.get(_PROBABILITY))
            if error_probability is None
            else 1 - error_probability,
            q_value=optional_float(_first(terms, _Q_VALUES)),
        )


def _terms(element: Element) -> dict[str, str]:
    """The value of each term, by accession, and of our own score."""
    own = element.iterfind(f"{{*}}userParam[@name='{OWN_SCORE}']")
    terms = (*element.iterchildren("{*}cvParam"), *own)
    return {term.get("accession", term.get("name", "")): term.get("value", "") for term in terms}


def _first(terms: dict[str, str], accessions: tuple[str, ...]) -> str | None:
    return next((terms[accession] for accession in accessions if accession in terms), None)


def _peptide(peptide: Element) -> Peptide | None:
    residues = list(peptide.findtext("{*}PeptideSequence", "").strip())
    for change in peptide.iterchildren("{*}SubstitutionModification"):
        index = int(change.get("location", 0)) - 1
        if not 0 <= index < len(residues):
            return None
        residues[index] = change.attrib["replacementResidue"]
    placed: list[tuple[int, float | Modification]] = []
    for entry in peptide.iterchildren("{*}Modification"):
        mass_da, terms = optional_float(entry.get("monoisotopicMassDelta")), _terms(entry)
        if terms.keys() & _CROSS_LINKS:
            return None
        # Several names mean one or another of them, so then only the mass is known.
        named = {found for accession in terms if (found := known_modification(accession, mass_da))}
        shift = named.pop() if len(named) == 1 else mass_da
        if shift is None or entry.get("location") is None:
            return None
        placed.append((int(entry.get("location")) - 1, shift))
    return build_peptide("".join(residues), placed)


def _retention_time_s(result: Element, item: Element) -> float | None:
    for term in (*result.iterchildren("{*}cvParam"), *item.iterchildren("{*}cvParam")):
        if term.get("accession") in _TIMES and (time := _NUMBER.match(term.get("value", ""))):
            unit_s = time_unit_s(term.attrib)
            return float(time[0]) * unit_s if unit_s else None
    return None


def _main_score(terms: dict[str, str]) -> float:
    for accession, higher_is_better in _SCORES.items():
        if accession in terms:
            return float(terms[accession]) if higher_is_better else score_of(float(terms[accession]))
    raise InputError(f"None of the scores ({', '.join(terms)}) is known", "Export the search as pepXML.")
