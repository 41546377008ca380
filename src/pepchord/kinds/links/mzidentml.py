"""The cross-linking extension of mzIdentML, version 1.0.0.

A link is two items of each of its MS2 scans. One peptide is the donor, which carries the linker's mass, and the other
is the acceptor. The error rates of residue pairs and protein pairs stand with the proteins that they join.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import unique
from typing import Any

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.rules import Position
from pepchord.formats.output.markup import element
from pepchord.formats.output.matches import THRESHOLD_Q_VALUE
from pepchord.formats.output.mzid_params import cv_param, modification_param
from pepchord.formats.output.vocabulary import Accession, Term
from pepchord.kinds.exports import MzidContent
from pepchord.kinds.links.crosslinkers import SIDE_REACTION_ODDS, Crosslinker
from pepchord.results import Results
from pepchord.results.matches import MATCH_SCHEMA, chains_of, peptides_in

_Row = dict[str, Any]
_STUB_NAMES = "abc"


@unique
class LinkTerm(Accession):
    EXTENSION = 1003385, "mzIdentML crosslinking extension document version"
    SEARCH = 1002494, "crosslinking search"
    CLASSES = 1003343, "FDR applied separately to self crosslinks and protein heteromeric crosslinks"
    DONOR = 1002509, "crosslink donor"
    ACCEPTOR = 1002510, "crosslink acceptor"
    STUB = 1003390, "crosslinker cleavage characteristics"
    RULE = 1003392, "search modification id"
    RULE_REFERENCE = 1003393, "search modification id ref"
    ITEM = 1002511, "crosslink spectrum identification item"
    LOOP_ITEM = 1003329, "looplink spectrum identification item"
    MATCH_FDR = 1003337, "crosslinked PSM-level global FDR"
    RESIDUE_PAIR_REFERENCE = 1003344, "residue-pair ref"
    RESIDUE_PAIR_FDR = 1002677, "residue-pair-level global FDR"
    RESIDUE_PAIR_PASSES = 1003340, "residue-pair passes threshold"
    PROTEIN_PAIR_FDR = 1002676, "protein-pair-level global FDR"
    PROTEIN_PAIR_PASSES = 1003341, "protein-protein interaction passes threshold"


def with_links(content: MzidContent, linkers: Sequence[Crosslinker]) -> MzidContent:
    results = _with_chain_rows(_with_loop_links(content.results, linkers), linkers)
    levels = (LinkTerm.RESIDUE_PAIR_FDR, LinkTerm.PROTEIN_PAIR_FDR)
    return replace(
        content,
        results=results,
        extensions=cv_param(LinkTerm.EXTENSION, "1.0.0"),
        additional_search_params=cv_param(LinkTerm.SEARCH) + cv_param(LinkTerm.CLASSES, True),
        modification_params="".join(each for pair in enumerate(linkers) for each in _searched(*pair)),
        match_threshold=cv_param(LinkTerm.MATCH_FDR, THRESHOLD_Q_VALUE),
        protein_threshold="".join(cv_param(level, THRESHOLD_Q_VALUE) for level in levels),
        protein_hypotheses=_pairs_by_protein(results),
    )


def _residues_by_position(linker: Crosslinker) -> dict[Position, set[str]]:
    """The sites of both ends, since either peptide may be the donor. A dot stands for any residue."""
    residues: defaultdict[Position, set[str]] = defaultdict(set)
    for site, _ in (each for end in linker.ends for each in end):
        residues[site.position].update(site.residues or ".")
    return dict(residues)


def _rule_id(number: int, is_donor: bool, position: Position) -> str:
    return f"linker_{number}_{'donor' if is_donor else 'acceptor'}_{position.name.lower()}"


def _searched(number: int, linker: Crosslinker) -> Iterator[str]:
    """A SearchModification for each role and each kind of position."""
    for is_donor in (True, False):
        for position, residues in _residues_by_position(linker).items():
            is_terminal = position is not Position.ANYWHERE
            yield element(
                "SearchModification",
                element("SpecificityRules", cv_param(Term[position.name])) if is_terminal else "",
                cv_param(LinkTerm.RULE, _rule_id(number, is_donor, position)),
                modification_param(linker.bridge, "K", None),
                *_stubs(linker),
                cv_param(LinkTerm.DONOR if is_donor else LinkTerm.ACCEPTOR, number),
                fixedMod=False,
                massDelta=round(linker.mass_da, 6) if is_donor else 0.0,
                residues=" ".join(sorted(residues)),
            )


def _stubs(linker: Crosslinker) -> Iterator[str]:
    """Each as name:mass:partners. The first stub lies on one side of the broken bond, and the others on the other."""
    names = _STUB_NAMES[: len(linker.stubs_da)]
    for name, mass_da in zip(names, linker.stubs_da, strict=True):
        partners = (names[1:] or name) if name == names[0] else names[0]
        yield cv_param(LinkTerm.STUB, f"{name}:{mass_da:.6f}:{partners}")


def _link_end(
    linkers: Sequence[Crosslinker],
    linker: Crosslinker,
    sequence: str,
    position: int,
    is_donor: bool,
    pair: int,
) -> str:
    """The Modification at a linked `position`. It is at the terminus if the residue itself cannot hold the linker."""
    residues = _residues_by_position(linker)
    place, location = Position.ANYWHERE, position
    if sequence[position - 1] not in residues.get(place, ()):
        end, location = ("N-term", 0) if position == 1 else ("C-term", position + 1)
        place = next(each for each in residues if each.endswith(end))
    return element(
        "Modification",
        cv_param(LinkTerm.RULE_REFERENCE, _rule_id(linkers.index(linker), is_donor, place)),
        modification_param(linker.bridge, "K", None) if is_donor else "",
        cv_param(LinkTerm.DONOR if is_donor else LinkTerm.ACCEPTOR, pair),
        location=location,
        monoisotopicMassDelta=round(linker.mass_da, 6) if is_donor else 0.0,
    )


def _with_loop_links(results: Results, linkers: Sequence[Crosslinker]) -> Results:
    """A loop-link gets a donor and an acceptor if only one main site can be its second end.

    The search places only the first end, so any other loop-link stays a plain modification.
    """
    psms, peptides = results.psms, peptides_in(results.matches)
    by_bridge = {linker.bridge.name: linker for linker in linkers}
    peptide_xml, item_xml = psms["peptide_xml"].to_list(), psms["item_xml"].to_list()
    pairs: dict[Peptide, int] = {}
    for row in (psms["link_type"] == "loop-link").arg_true():
        peptide = peptides[row]
        first = next(placed for placed in peptide.modifications if placed[1].name in by_bridge)
        linker, position = by_bridge[first[1].name], max(first[0], 0) + 1
        others = _second_ends(peptide, linker, position, psms["flanks"][row][0])
        if len(others) == 1:
            # The numbers of the cross-links' pairs come before these.
            pair = pairs.setdefault(peptide, results.table("crosslinks").height + len(pairs) + 1)
            peptide_xml[row] = _link_end(linkers, linker, peptide.sequence, position, True, pair)
            peptide_xml[row] += _link_end(linkers, linker, peptide.sequence, others[0], False, pair)
            item_xml[row] = cv_param(LinkTerm.LOOP_ITEM)
            rest = tuple(placed for placed in peptide.modifications if placed != first)
            peptides[row] = Peptide(peptide.sequence, rest)
    xml = pl.DataFrame(
        {"peptide_xml": peptide_xml, "item_xml": item_xml}, psms["peptide_xml", "item_xml"].schema
    )
    return results.replacing(
        psms=psms.with_columns(xml), matches=results.matches.with_columns(chains_of(peptides))
    )


def _second_ends(peptide: Peptide, linker: Crosslinker, first: int, flanks: str) -> list[int]:
    """The positions from 1 that the second end may hold. The last residue of a cleaved peptide is not linked."""
    sites = [site for site, odds in linker.ends[1] if odds > SIDE_REACTION_ODDS]
    residues = "".join(site.residues for site in sites if site.position is Position.ANYWHERE)
    linkable = peptide.sequence if flanks[1] == "-" else peptide.sequence[:-1]
    positions = {position for position, letter in enumerate(linkable, 1) if letter in residues}
    if flanks[0] == "-" and any(site.position.endswith("N-term") for site in sites):
        positions.add(1)
    return sorted(positions - {first})


def _with_chain_rows(results: Results, linkers: Sequence[Crosslinker]) -> Results:
    """In place of the row of each link's first chain, a row for each chain with the link's scores."""
    psms, chains = results.psms, results.table("link_matches")
    ends = [f"{name}_{end}" for end in "ab" for name in ("peptide", "link_position")]
    links = results.table("crosslinks").with_columns(
        *(
            chains.filter(chain=chain)[name].alias(f"{name}_{end}")
            for chain, end in enumerate("ab")
            for name in ("sequence", "peptide_mass_da")
        ),
        chains_id=pl.int_range(pl.len()),
        pair=pl.concat_str(*ends, "crosslinker", separator=" ").rank("dense"),
    )
    by_name, references = {linker.name: linker for linker in linkers}, _residue_pair_references(results)
    rows, by_chain = list(links.iter_rows(named=True)), []
    for end, other in ("ab", "ba"):
        peptide_xml = [
            _link_end(
                linkers,
                by_name[row["crosslinker"]],
                row[f"sequence_{end}"],
                row[f"link_position_{end}"],
                _donor(row) == end,
                row["pair"],
            )
            for row in rows
        ]
        item_xml = [
            cv_param(LinkTerm.MATCH_FDR, row["q_value"])
            + references.get((_place(row, end), _place(row, other), end), "")
            for row in rows
        ]
        own = chains.filter(chain="ab".index(end))
        described = links.with_columns(
            **{
                name: f"{name}_{end}"
                for name in ("sequence", "proteins", "starts", "flanks", "is_decoy", "p_value")
            },
            # The standard wants a Peptide element of its own for each chain of each pair.
            peptide=pl.format("{} {} {}", f"peptide_{end}", "pair", pl.lit(end)),
            peptide_mass_da=own["peptide_mass_da"] + own["mass_shift_da"],
            site_probability=f"position_probability_{end}",
            peptide_xml=pl.Series(peptide_xml, dtype=pl.String),
            item_xml=pl.Series(item_xml, dtype=pl.String),
            chains_xml=pl.lit(cv_param(LinkTerm.ITEM, "{}")),
        )
        by_chain.append(described.select(pl.selectors.by_name(psms.columns, require_all=False)))
    is_single = psms["link_type"].ne_missing("cross-link")
    matches = [results.matches.filter(is_single), *(chains.filter(chain=chain) for chain in (0, 1))]
    return results.replacing(
        psms=pl.concat([psms.filter(is_single), *by_chain], how="diagonal"),
        matches=pl.concat(each.select(*MATCH_SCHEMA) for each in matches),
    )


def _donor(link: _Row) -> str:
    """As the standard asks: the longer peptide, then the heavier one, then the first in the alphabet."""

    def order(end: str) -> tuple[int, float, str]:
        return -len(link[f"sequence_{end}"]), -link[f"peptide_mass_da_{end}"], link[f"sequence_{end}"]

    return min("ab", key=order)


def _place(row: _Row, end: str) -> tuple[tuple[str, int], ...]:
    return tuple(zip(row[f"proteins_{end}"], row[f"residues_{end}"], strict=True))


def _residue_pair_references(results: Results) -> dict[object, str]:
    """The term for the item of a chain, by its own place, the other chain's place, and its end in the match."""
    references: dict[object, str] = {}
    for number, pair in enumerate(results.table("links").iter_rows(named=True), 1):
        for end, other in ("ab", "ba"):
            own_place, other_place = _place(pair, end), _place(pair, other)
            # A residue that is linked to a copy of itself has one place at both ends.
            for end_in_match in end if own_place == other_place else "ab":
                references[own_place, other_place, end_in_match] = cv_param(
                    LinkTerm.RESIDUE_PAIR_REFERENCE, f"{number}.{end}"
                )
    return references


def _pairs_by_protein(results: Results) -> dict[str, str]:
    """For each protein, the q-value of each residue pair and protein pair that it is in, and whether that passes."""
    levels = {
        "links": (LinkTerm.RESIDUE_PAIR_FDR, LinkTerm.RESIDUE_PAIR_PASSES),
        "protein_pairs": (LinkTerm.PROTEIN_PAIR_FDR, LinkTerm.PROTEIN_PAIR_PASSES),
    }
    terms: defaultdict[str, list[str]] = defaultdict(list)
    pairs = [(pair, *levels[name]) for name in levels for pair in results.table(name).iter_rows(named=True)]
    for number, (pair, rate, passing) in enumerate(pairs, 1):
        passes = str(pair["q_value"] <= THRESHOLD_Q_VALUE).lower()
        for end in "ab":
            proteins = pair[f"proteins_{end}"]
            for protein, residue in zip(
                proteins, pair.get(f"residues_{end}", ["null"] * len(proteins)), strict=True
            ):
                terms[protein].append(
                    cv_param(rate, f"{number}.{end}:{residue}:{pair['q_value']:.6g}:{passes}")
                )
                terms[protein].append(cv_param(passing, f"{number}:{passes}"))
    return {protein: "".join(dict.fromkeys(each)) for protein, each in terms.items()}
