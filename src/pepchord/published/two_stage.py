"""The two-stage search that Xu et al. (2009) compare theirs with: MS2 and MS3 apart, merged afterwards.

Each MS3 is searched semi-specifically, from 4 residues up, with -18 Da on S and T besides the usual modifications.
A match whose sequence is all or part of an MS2 candidate's is merged with it. We depart from the paper in these
ways:
- Each level lists six candidates for each charge, which is the length of the shortlist.
- An MS3's precursor tolerance is 1.2 Da and not 0.8, because its second isotope is often the picked peak.
- An MS3 may have any charge up to its parent's. The paper had only neutral losses.
- The MS3 search has decoy proteins, made of the MS2 search's decoy peptides, because a decoy must be as free to
  agree with its MS3 as a wrong target. This is exact only without missed cleavages.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from pepchord.chemistry.enzymes import Enzyme
from pepchord.database.digest import PROTEIN_END
from pepchord.database.index import residue_at
from pepchord.formats.fasta import DECOY_PREFIX, Proteins
from pepchord.kernels.arrays import U8, Bool, offsets_of
from pepchord.kernels.jit import lean
from pepchord.published.pairs import alone, is_consistent, pairs_of, with_children
from pepchord.settings import Settings

_SHORTEST_ION = 4


def merge(ms2: pl.DataFrame, ms3: pl.DataFrame) -> pl.DataFrame:
    """Consistent matches become one, whose p-values multiply. Any other match competes on its own E-value."""
    ms2, ms3 = (matches.with_columns(score=-pl.col("e_value").log()) for matches in (ms2, ms3))
    consistent = pairs_of(ms2, ms3).filter(is_consistent())
    agreed = (
        consistent.with_columns(gain=-ms3["p_value"].gather(consistent["child"]).log())
        .sort("gain", descending=True, maintain_order=True)
        .unique(["candidate", "row"], keep="first", maintain_order=True)
    )
    gain = np.bincount(agreed["candidate"].to_numpy(), agreed["gain"].to_numpy(), ms2.height)
    merged = with_children(ms2, ms3, agreed).with_columns(score=pl.col("score") + gain)
    unmerged = ms3.filter(~pl.int_range(pl.len()).is_in(consistent["child"].to_list()))
    return pl.concat([merged, alone(unmerged)], how="diagonal")


def ms3_settings(settings: Settings) -> Settings:
    """The settings for MS3 scans, whose isolated ions are peptides with one end that the enzyme did not cut.

    A phosphorylated S or T that has lost phosphoric acid is one water lighter than the plain residue.
    Ulintz et al. allow that in the place of the phosphate; otherwise both are allowed.
    """
    texts = [text for text in settings.variable if text != "none"]
    phosphates = {
        text: rule.max_count or settings.max_variable
        for text, rule in zip(texts, settings.variable_rules, strict=True)
        if rule.modification.name == "Phospho"
    }
    if settings.as_published and settings.method == "linked":
        texts = [text for text in texts if text not in phosphates]
    return replace(
        settings,
        specificity="semi" if settings.specificity == "full" else "none",
        min_length=min(settings.min_length, _SHORTEST_ION),
        variable=(*texts, f"Dehydrated@ST/max={max([1, *phosphates.values()])}"),
        max_variable=max(settings.max_variable, 1),
    )


def with_decoy_proteins(proteins: Proteins, enzyme: Enzyme) -> Proteins:
    """The targets, then for each a decoy protein that is made of its decoy peptides.

    The decoy of a peptide's suffix is no suffix of the peptide's decoy. With decoys made the usual way, a
    wrong target could agree with its MS3 and a decoy never, and error rates would come out too low.
    """
    residues = np.frombuffer(bytearray("*".join((*proteins.sequences, "")), "ascii"), np.uint8)
    swapped = residues.copy()
    _write_decoys(residues, enzyme.cut_table(), swapped)
    text, offsets = swapped.tobytes().decode(), offsets_of([len(each) + 1 for each in proteins.sequences])
    decoys = [text[start : stop - 1] for start, stop in pairwise(offsets.tolist())]
    return Proteins(
        accessions=(*proteins.accessions, *(DECOY_PREFIX + name for name in proteins.accessions)),
        descriptions=proteins.descriptions * 2,
        sequences=(*proteins.sequences, *decoys),
        is_decoy=np.repeat([False, True], len(decoys)),
        source=np.tile(proteins.source, 2),
    )


@lean
def _write_decoys(residues: U8, cuts: Bool, out: U8) -> None:
    start = 0
    for stop in range(1, len(residues)):
        last, after = residues[stop - 1], residues[stop]
        if cuts[last, after] or last == PROTEIN_END or after == PROTEIN_END:
            for index in range(stop - start):
                out[start + index] = residue_at(residues, start, stop - start, index, True)
            start = stop
