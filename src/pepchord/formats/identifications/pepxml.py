"""pepXML, with the probabilities of PeptideProphet or iProphet where it has them."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pepchord.chemistry.masses import HYDROGEN_DA, RESIDUE_DA, WATER_DA, mz_of
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.errors import InputError
from pepchord.formats.identifications.elements import stream_matches
from pepchord.formats.identifications.naming import build_peptide
from pepchord.formats.identifications.table import Match, optional_float, run_name, score_of
from pepchord.formats.xml import Element

# In order of preference, and whether higher is better.
_SCORES = {
    "pepchord_score": True,
    "specevalue": False,
    "ionscore": True,
    "expect": False,
    "evalue": False,
    "hyperscore": True,
    "xcorr": True,
    "xcorr_score": True,
    "mvh": True,
    "-10lgp": True,
    "fval": True,
    "score": True,
}
# What each residue and terminus weighs unmodified. pepXML states whole masses, not shifts.
BARE_DA = RESIDUE_DA | {"n": HYDROGEN_DA, "c": WATER_DA - HYDROGEN_DA}
_SAME_MASS_DA = 0.01


class _Declared(NamedTuple):
    """A modification of the search. Its site is a residue, `n` or `c`."""

    site: str
    shift_da: float
    is_fixed_everywhere: bool


def read_pepxml(path: Path) -> Iterator[Match]:
    reader = _Reader()
    return stream_matches(path, {"search_summary": reader.begin_search, "spectrum_query": reader.matches})


class _Reader:
    def __init__(self) -> None:
        self.searches: dict[str, list[_Declared]] = {}
        self.score_name: str | None = None

    def begin_search(self, summary: Element) -> None:
        if summary.get("precursor_mass_type") == summary.get("fragment_mass_type") == "average":
            raise InputError("The search used average masses", "Repeat it with monoisotopic ones.")
        if next(summary.itersiblings(summary.tag, preceding=True), None) is None:  # the first of its run
            self.searches = {}
        entries = summary.iterchildren("{*}aminoacid_modification", "{*}terminal_modification")
        self.searches[summary.get("search_id", "1")] = [_declared(entry.attrib) for entry in entries]

    def matches(self, query: Element) -> list[Match]:
        """A run may have several searches, each with its own modifications."""
        latest: list[_Declared] = next(reversed(self.searches.values()), [])
        return [
            self._match(query, hit, self.searches.get(result.get("search_id", "1"), latest))
            for result in query.iterchildren("{*}search_result")
            for hit in result.iterchildren("{*}search_hit")
        ]

    def _match(self, query: Element, hit: Element, declared: list[_Declared]) -> Match:
        charge = int(query.attrib["assumed_charge"])
        scores = {
            score.attrib["name"].lower(): score.get("value", "") for score in hit.iter("{*}search_score")
        }
        proteins = (hit, *hit.iter("{*}alternative_protein"))
        return Match(
            run=_location(query.getparent()),
            scan=int(query.get("start_scan", 0)) or None,
            native_id=query.get("spectrumNativeID"),
            title=query.get("spectrum"),
            precursor_mz=mz_of(float(query.attrib["precursor_neutral_mass"]), charge),
            charge=charge,
            retention_time_s=optional_float(query.get("retention_time_sec")),
            rank=int(hit.attrib["hit_rank"]) or None,
            peptide=_peptide(hit, declared),
            stated_mass_da=optional_float(hit.get("calc_neutral_pep_mass")),
            proteins=[name for entry in proteins for name in entry.get("protein", "").split()[:1]],
            score=self._score(scores),
            e_value=optional_float(scores.get("expect") or scores.get("evalue")),
            probability=_probability(hit, scores),
            q_value=optional_float(scores.get("q_value") or scores.get("qvalue")),
        )

    def _score(self, scores: dict[str, str]) -> float:
        """One kind of score for the whole file, so that all are comparable. A hit without it comes last."""
        self.score_name = self.score_name or next((name for name in _SCORES if name in scores), None)
        if self.score_name is None:
            raise InputError(f"No known score is among {list(scores)}", f"One of {list(_SCORES)} is needed.")
        if self.score_name not in scores:
            return -math.inf
        value = float(scores[self.score_name])
        return value if _SCORES[self.score_name] else score_of(value)


def _location(run: Element) -> str | None:
    """Two runs may differ in their ending alone, so it is added where the base name lacks it."""
    base_name, ending = run.get("base_name", ""), "." + run.get("raw_data", "").lstrip(".")
    is_ending = run_name(f"x{ending}") == "x" and base_name.endswith(run_name(base_name) or "/")
    return base_name + ending * is_ending or None


def _peptide(hit: Element, declared: list[_Declared]) -> Peptide | None:
    sequence = hit.attrib["peptide"]
    fixed = {entry.site: entry.shift_da for entry in declared if entry.is_fixed_everywhere}
    stated_da = {}
    # Only the hit's own: alternative proteins and linked peptides have such elements too.
    for info in hit.iterchildren("{*}modification_info"):
        for entry in info.iterchildren("{*}mod_aminoacid_mass"):
            stated_da[int(entry.attrib["position"]) - 1] = float(entry.attrib["mass"])
        for index, key in ((N_TERMINUS, "mod_nterm_mass"), (len(sequence), "mod_cterm_mass")):
            if mass_da := optional_float(info.get(key)):
                stated_da[index] = mass_da
    if hit.get("xlink_type") in ("xl", "loop") or not all(
        N_TERMINUS <= at <= len(sequence) for at in stated_da
    ):
        return None
    placed = [
        (index, shift_da)
        for index, site in enumerate(f"n{sequence}c", N_TERMINUS)
        if site in BARE_DA and (index in stated_da or site in fixed)
        for shift_da in _shifts_da(site, stated_da.get(index), fixed.get(site, 0.0), declared)
    ]
    return build_peptide(sequence, placed)


def _shifts_da(
    site: str, mass_da: float | None, fixed_da: float, declared: list[_Declared]
) -> tuple[float, ...]:
    """The modifications that give a site its stated mass. Some engines leave the fixed ones unsaid."""
    if mass_da is None:
        return (fixed_da,)
    shift_da = mass_da - BARE_DA[site]
    options = [entry.shift_da for entry in declared if entry.site == site]
    explanations: list[list[tuple[float, tuple[float, ...]]]] = [
        [(abs(option_da - shift_da), (option_da,)) for option_da in options],
        [(abs(fixed_da + option_da - shift_da), (fixed_da, option_da)) for option_da in options],
        # Protein Prospector writes a terminus's shift where its whole mass belongs.
        [(abs(option_da - mass_da), (option_da,)) for option_da in options if site in "nc"],
    ]
    for candidates in filter(None, explanations):
        error_da, shifts_da = min(candidates)  # the nearest, since Phospho and Sulfo both fit
        if error_da < _SAME_MASS_DA:
            return shifts_da
    return (shift_da,)


def _declared(entry: dict[str, str]) -> _Declared:
    is_limited = entry.get("peptide_terminus") or entry.get("protein_terminus", "") not in ("", "N")
    return _Declared(
        site=entry.get("aminoacid") or entry["terminus"].lower(),
        shift_da=float(entry["massdiff"]),
        is_fixed_everywhere=entry.get("variable", "").upper() == "N" and not is_limited,
    )


def _probability(hit: Element, scores: dict[str, str]) -> float | None:
    for name in ("interprophet_result", "peptideprophet_result"):
        for result in hit.iter(f"{{*}}{name}"):
            return float(result.attrib["probability"])
    return 1 - float(scores["pep"]) if "pep" in scores else None
