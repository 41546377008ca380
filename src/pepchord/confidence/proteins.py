"""Protein groups by parsimony, with a picked-group FDR (The, Samaras, Kuster and Wilhelm 2022)."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from pepchord.confidence.qvalues import q_values_of, scores_of
from pepchord.results.identifications import PROTEINS
from pepchord.results.lazy import reduced

# Worse peptides would split true groups more often than they would tell their proteins apart.
_PEPTIDE_Q_VALUE = 0.1
_PEPTIDE_E_VALUE = 0.01
_CONFIRMING_BITS = 8.0
_CONFIRMING_PEP = 0.1


def infer_proteins(
    psms: pl.LazyFrame,
    peptides: pl.LazyFrame,
    describe: Mapping[str, tuple[str, str]],
    target_of: Callable[[str], str],
) -> pl.DataFrame:
    """`psms` also has scan_bits. `target_of` gives the accession that a decoy protein mirrors."""
    good = peptides.filter((pl.col("q_value") <= _PEPTIDE_Q_VALUE) | (pl.col("e_value") <= _PEPTIDE_E_VALUE))
    sequences = reduced(
        good.select("sequence", "proteins", "is_decoy", "score"),
        lambda part: part.unique("sequence", keep="first", maintain_order=True),
    )
    sequences = sequences.join(_support(psms, sequences["sequence"]), on="sequence", maintain_order="left")
    score, is_decoy, matches, seen = (
        sequences[name].to_list() for name in ("score", "is_decoy", "matches", "confirming_scans")
    )

    groups = _parsimonious(sequences["proteins"].to_list())
    owners = Counter(peptide for explained in groups.values() for peptide in explained)
    rows = []
    for accessions, explained in groups.items():
        # A shared peptide may come from the other protein, so it is evidence for neither.
        own = [peptide for peptide in explained if owners[peptide] == 1]
        mark = None if len(own) > 1 else "confirmed" if seen[own[0]] > 1 else "unconfirmed"
        counts = len(explained), len(own), sum(matches[peptide] for peptide in explained)
        best = max(score[peptide] for peptide in own)
        rows.append(
            (list(accessions), describe[accessions[0]][0], is_decoy[own[0]], *counts, mark, best, 1.0)
        )
    table = pl.DataFrame(rows, PROTEINS.schema, orient="row").sort(
        "score", descending=True, maintain_order=True
    )
    table = table.filter(
        pl.Series(
            _picked(table["proteins"].to_list(), table["is_decoy"].to_list(), target_of), dtype=pl.Boolean
        )
    )
    return table.with_columns(q_value=q_values_of(table, scores_of(psms)))


def _support(psms: pl.LazyFrame, sequences: pl.Series) -> pl.DataFrame:
    """For each `sequence`, the number of its `matches` and of its `confirming_scans`."""
    confirming = pl.col("scan_bits").list.eval(pl.element() >= _CONFIRMING_BITS).list.sum().clip(1)
    counts = psms.select(
        "sequence",
        matches=pl.lit(1, pl.Int64),
        confirming_scans=pl.when(pl.col("pep") <= _CONFIRMING_PEP).then(confirming),
    )
    return (
        counts.join(sequences.to_frame().lazy(), on="sequence", how="semi")
        .group_by("sequence")
        .sum()
        .collect()
    )


def _parsimonious(proteins_of: list[list[str]]) -> dict[tuple[str, ...], frozenset[int]]:
    """Few groups that explain all peptides, each with a peptide of its own. Peptides come best first."""
    peptides_of: defaultdict[str, list[int]] = defaultdict(list)
    for peptide, accessions in enumerate(proteins_of):
        for accession in accessions:
            peptides_of[accession].append(peptide)
    alike: defaultdict[frozenset[int], list[str]] = defaultdict(list)
    for accession, peptides in peptides_of.items():
        alike[frozenset(peptides)].append(accession)

    queue = [(-len(peptides), min(peptides), tuple(names), peptides) for peptides, names in alike.items()]
    heapq.heapify(queue)
    owners, chosen = np.zeros(len(proteins_of), np.int64), {}
    while queue:
        minus_count, best, names, explained = heapq.heappop(queue)
        new = sum(not owners[peptide] for peptide in explained)
        if new == -minus_count:
            chosen[names] = explained
            owners[list(explained)] += 1
        elif new:
            heapq.heappush(queue, (-new, best, names, explained))
    # Later choices can cover all that an early one explained.
    for names in reversed(list(chosen)):
        if owners[list(chosen[names])].min() > 1:
            owners[list(chosen.pop(names))] -= 1
    return chosen


def _picked(groups: list[list[str]], is_decoy: list[bool], target_of: Callable[[str], str]) -> list[bool]:
    """Which groups stay. Of a target group and the decoy group that mirrors it, only the better one does."""
    seen: set[tuple[str, bool]] = set()
    stays = []
    for accessions, decoy in zip(groups, is_decoy, strict=True):
        targets = [target_of(accession) if decoy else accession for accession in accessions]
        stays.append(not any((target, not decoy) in seen for target in targets))
        seen.update((target, decoy) for target in targets)
    return stays
