"""Co-isolated peptides: after a group's best match, what is left of its peaks is searched for more."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.kernels.arrays import F64, Bool
from pepchord.results.matches import MATCH_SCHEMA, FdrClass, Source
from pepchord.scoring.peptide_batch import residue_masses_da
from pepchord.scoring.precursors import Precursors
from pepchord.search.closed_search import ClosedSearch
from pepchord.search.precursor_hypotheses import with_priors
from pepchord.search.remaining_peaks import without_peptides
from pepchord.spectra.dia import is_dia
from pepchord.spectra.run import Run

_MOST_PEPTIDES, _MOST_PEPTIDES_IN_DIA = 4, 6  # of one group
# A group is searched again only after a match that is more likely right than not. Targets and decoys are alike here.
_LEAST_SCORE = 0.0
_SAME_ION_PPM = 30.0
_SAME_BOND_DA = 0.02
# A peptide with this share of another's bonds is a variant of it, and lives on the peaks that it left.
_NEAR_COPY_SHARE = 0.5
_ROWS_APART_DA = 1e5  # lays the bonds of all peptides end to end on one sorted axis


def find_coisolated(
    first: pl.DataFrame,
    run: Run,
    hypotheses: pl.DataFrame,
    search: ClosedSearch,
    remnants_da: Sequence[float],
) -> tuple[pl.DataFrame, list[Run]]:
    """The further matches of a run, which are plain peptides, and the peaks that were left for each `peptide_rank`.

    `first` has a row for each chain of each group's first match, with its `score`.
    `remnants_da` are as `without_peptides` takes them.
    """
    scorers, rules = (
        [each.scorer for each in search.searchers],
        search.workers.space.proteome.variants.variable,
    )
    left = [run]
    latest = first.filter(pl.col("score") >= _LEAST_SCORE).select(*MATCH_SCHEMA)
    earlier, further = latest, latest.clear()
    for rank in range(2, (_MOST_PEPTIDES_IN_DIA if is_dia(run.scans) else _MOST_PEPTIDES) + 1):
        hypotheses = _unexplained(hypotheses, latest.filter(chain=0)).with_columns(pl.col("peptide_rank") + 1)
        if hypotheses.is_empty():
            break
        left.append(without_peptides(left[-1], latest, scorers, rules, remnants_da, search.workers.threads))
        matches = search.matches(
            f"Searching for peptide {rank} of each scan", Precursors(left[-1], (1,)), hypotheses
        )
        matches = matches.filter(~is_near_copy(matches, earlier)).sort("e_value", maintain_order=True)
        matches = matches.unique("group", keep="first", maintain_order=True)
        latest = matches.filter(-pl.col("e_value").log() >= _LEAST_SCORE)
        earlier, further = pl.concat([earlier, latest]), pl.concat([further, matches])
    return further.with_columns(fdr_class=pl.lit(FdrClass.COISOLATED.value)), left


def _unexplained(hypotheses: pl.DataFrame, matches: pl.DataFrame) -> pl.DataFrame:
    """The hypotheses of the matches' groups, without those that are the matched ion or one of its isotopes."""
    ion_da = pl.col("peptide_mass_da") + pl.col("mass_shift_da").fill_null(0)
    ions = matches.select("group", ion_charge="charge", ion_da=ion_da)
    offset_da = pl.col("mass_da") - pl.col("ion_da")
    isotope = (offset_da / ISOTOPE_STEP_DA).round().clip(0, 3)
    is_same_mass = (offset_da - isotope * ISOTOPE_STEP_DA).abs() < _SAME_ION_PPM * 1e-6 * pl.col("ion_da")
    is_same_ion = (
        is_same_mass & (pl.col("charge") == pl.col("ion_charge")) & (pl.col("source") != Source.WINDOW.value)
    )
    return with_priors(
        hypotheses.join(ions, on="group", maintain_order="left").filter(~is_same_ion).drop(ions.columns[1:])
    )


def is_near_copy(matches: pl.DataFrame, earlier: pl.DataFrame) -> Bool:
    """Whether each match has most of its bonds where an earlier peptide of its group has one, from either end."""
    pairs = matches.select("group", match=pl.int_range(pl.len())).join(
        earlier.select("group", other=pl.int_range(pl.len())), on="group"
    )
    match, other = pairs["match"].to_numpy(), pairs["other"].to_numpy()
    own_da, others_da = (residue_masses_da(each).cumsum(axis=1) for each in (matches, earlier))
    own_da, others_da = own_da[match], others_da[other]
    bond_count = matches["sequence"].str.len_bytes().to_numpy()[match] - 1
    from_c_da = own_da - (own_da[:, -1:] - others_da[:, -1:])
    is_shared = _is_among(own_da, others_da) | _is_among(from_c_da, others_da)
    shared_count = (is_shared & (np.arange(own_da.shape[1]) < bond_count[:, None])).sum(axis=1)
    return np.bincount(match, shared_count >= _NEAR_COPY_SHARE * bond_count, matches.height) > 0


def _is_among(mass_da: F64, listed_da: F64) -> Bool:
    """Whether each mass is near one in the same row of `listed_da`, whose rows ascend."""
    row_da = _ROWS_APART_DA * np.arange(len(mass_da))[:, None]
    axis_da = (listed_da + row_da).ravel()
    below, above = (
        np.searchsorted(axis_da, mass_da + row_da + step) for step in (-_SAME_BOND_DA, _SAME_BOND_DA)
    )
    return np.asarray(above > below)
