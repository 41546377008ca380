"""The protein groups of an mzIdentML file, each with the matches that support it."""

from collections.abc import Iterator, Mapping

import polars as pl

from pepchord.exports.mzid_protocol import COUNT
from pepchord.formats.output.markup import element
from pepchord.formats.output.matches import PASSES
from pepchord.formats.output.mzid_params import cv_param, score_param
from pepchord.formats.output.vocabulary import Term


def protein_groups(
    groups: pl.DataFrame, evidence: pl.DataFrame, items: pl.DataFrame, further_xml: Mapping[str, str]
) -> Iterator[str]:
    """The proteins of a group cannot be told apart, so all are leading proteins.

    A protein that has `further_xml` but is in no group gets a group of its own, which does not pass.
    """
    grouped = set(groups["proteins"].explode())
    others = [[accession] for accession in further_xml if accession not in grouped]
    groups = pl.concat(
        [groups, pl.DataFrame({"proteins": others}, groups.select("proteins").schema)], how="diagonal"
    )
    support = _support(evidence, items)
    passing = 0
    for number, group in enumerate(groups.with_columns(passes=PASSES).iter_rows(named=True)):
        passes = group["passes"] and not group["is_decoy"]
        members = [
            element(
                "ProteinDetectionHypothesis",
                support[accession][1],
                cv_param(Term.LEADING_PROTEIN),
                further_xml.get(accession, ""),
                id=f"hypothesis_{number}_{member}",
                dBSequence_ref=f"protein_{support[accession][0]}",
                passThreshold=passes,
            )
            for member, accession in enumerate(group["proteins"])
            if accession in support
        ]
        if members:
            passing += passes
            values = {Term.GROUP_Q_VALUE: group["q_value"], Term.GROUP_PASSES: passes}
            terms = [cv_param(term, value) for term, value in values.items() if value is not None]
            terms.append(score_param(group["score"]))
            yield element("ProteinAmbiguityGroup", *members, *terms, id=f"group_{number}")
    yield cv_param(Term.PROTEIN_COUNT, passing, **COUNT)


def _support(evidence: pl.DataFrame, items: pl.DataFrame) -> dict[str, tuple[int, str]]:
    """Each protein's number, and as XML its matches that pass the threshold, or all of them if none does."""
    references = pl.format(
        '<SpectrumIdentificationItemRef spectrumIdentificationItem_ref="item_{}"/>', "item_id"
    )
    hypothesis = '<PeptideHypothesis peptideEvidence_ref="evidence_{}">{}</PeptideHypothesis>'
    by_protein = (
        items.select("item_id", "q_value", evidence_id="evidence_ids")
        .explode("evidence_id")
        .join(
            evidence.select("evidence_id", "protein_id", "accession"), on="evidence_id", maintain_order="left"
        )
        .filter(PASSES | ~PASSES.any().over("protein_id"))
        .group_by("accession", "protein_id", "evidence_id", maintain_order=True)
        .agg(references=references.str.join())
        .group_by("accession", "protein_id")
        .agg(pl.format(hypothesis, "evidence_id", "references").str.join())
    )
    return {accession: (number, markup) for accession, number, markup in by_protein.iter_rows()}
