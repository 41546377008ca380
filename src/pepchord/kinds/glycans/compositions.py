"""The glycan of a match: which composition, adduct and isotope error explain the mass that its peptide leaves over.

Wrong compositions share most of their ions with the right one, so a decoy with made-up ions would be too easy to
beat. A decoy glycan is a listed composition with its true ions and a false mass, which fits only by chance.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.features.isotopes import ISOTOPES, TABLE_STEP_DA, averagine_table
from pepchord.kernels.arrays import F64, I64, take_ragged
from pepchord.kinds.glycans.ions import ADDUCTS, DIAGNOSTIC_MZ, y_ion_parts
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.kinds.glycans.oxonium import sugar_bits, without_oxonium_ions
from pepchord.kinds.glycans.priors import UNLISTED_PER_DA, glycan_priors, isotope_priors, unlisted_priors
from pepchord.kinds.glycans.y_ions import ion_bits, y_peaks_of
from pepchord.scoring.scorer import Scorer
from pepchord.search.windows import Windows, usual_error_da
from pepchord.spectra.peaks import Spectra

# Each decoy list is the target list, moved by so many nominal masses with a glycan's usual mass defect.
DECOY_SHIFTS_DA = 1.00036 * np.array([-47, -37, -29, -19, -7, 9, 23, 31, 43, 51])
# Of the spectra that show all the core's Y ions, the shares that show one with fucose, or a larger one.
_FUCOSYLATED_CORE_SHARE, _OLIGOMANNOSE_SHARE, _LARGER_SHARE = 0.5, 0.5, 0.15
# A fucose that sits on an antenna and not on the core gives none of those Y ions.
_ON_CORE_SHARE = 0.6
# For its mass, a glycan has this share of a peptide's carbon.
_GLYCAN_CARBON = 0.86
_ERROR_DEGREES = 4


class GlycanList:
    """The listed compositions and their unlisted relatives, sorted by mass, with the ions that each gives."""

    def __init__(self, listed: Sequence[Glycan]) -> None:
        unlisted = unlisted_priors(listed)
        priors = dict(zip(listed, glycan_priors(listed), strict=True)) | unlisted
        glycans = sorted(priors, key=lambda glycan: glycan.mass_da)
        self.names = pl.Series([str(glycan) for glycan in glycans])
        self.mass_da = np.array([glycan.mass_da for glycan in glycans])
        self.prior = np.array([priors[glycan] for glycan in glycans])
        self.is_listed = np.array([glycan not in unlisted for glycan in glycans])
        self.has_sugar = np.array([[getattr(each, sugar) > 0 for sugar in DIAGNOSTIC_MZ] for each in glycans])
        counts = np.array(glycans)[:, :3]
        # The core's own Y ions are the same for all compositions.
        parts = [
            part
            for part in y_ion_parts(Glycan(*counts.max(axis=0).tolist()))
            if part.hexnac > 2 or part.hex > 3 or part.fucose
        ]
        part_counts = np.array(parts)[:, :3]
        self.part_da, self.has_fucose = np.array([part.mass_da for part in parts]), part_counts[:, 2] > 0
        share = np.where(counts[:, :1] == 2, _OLIGOMANNOSE_SHARE, _LARGER_SHARE)
        share = np.where((part_counts[:, :2] <= (2, 3)).all(axis=1), _FUCOSYLATED_CORE_SHARE, share)
        self.part_share = share * (part_counts <= counts[:, None]).all(axis=2)


def explanations_of(glycans: GlycanList, scorer: Scorer, windows: Windows, spectra: Spectra) -> pl.DataFrame:
    """Every explanation that fits a match's window. The matches are `spectra.precursors`, numbered by `match`.

    `decoy_list` is 0 for a target. `bits` are an explanation's evidence and prior, without that of its mass error,
    relative to those of a glycan about which nothing is known.
    """
    matches, isotopes = spectra.precursors, windows.isotopes
    peptide_da = matches["peptide_mass_da"].to_numpy()
    adduct_da, adduct_odds = np.array(list(ADDUCTS.values())).T
    shape = (matches.height, len(DECOY_SHIFTS_DA) + 1, len(ADDUCTS), len(isotopes))
    row, decoy_list, adduct, which = (axis.ravel() for axis in np.indices(shape))
    other_da = np.append(0.0, DECOY_SHIFTS_DA)[decoy_list] + adduct_da[adduct]
    wanted_da = (windows.centre_da - peptide_da)[row] - other_da - isotopes[which] * ISOTOPE_STEP_DA
    low, high = (
        np.searchsorted(glycans.mass_da, wanted_da + side * windows.width_da[row]) for side in (-1, 1)
    )
    glycan, _ = take_ragged(np.column_stack([low, high]).ravel(), 2 * np.arange(len(low)))
    fit = np.repeat(np.arange(len(low)), high - low)
    is_kept = glycans.is_listed[glycan] | (decoy_list[fit] == 0)
    glycan, fit = glycan[is_kept], fit[is_kept]
    row, decoy_list, adduct, which, other_da = (
        each[fit] for each in (row, decoy_list, adduct, which, other_da)
    )

    by_sugar, by_isotope = sugar_bits(spectra), isotope_priors(isotopes) * _envelope_odds(matches, isotopes)
    # An unknown glycan has each sugar or lacks it with even odds.
    bits = (glycans.has_sugar[glycan] * by_sugar[row] - np.log2(0.5 + 0.5 * 2 ** by_sugar[row])).sum(axis=1)
    bits += np.log2(glycans.prior[glycan] * (adduct_odds / adduct_odds.sum())[adduct] / UNLISTED_PER_DA)
    bits += np.log2(by_isotope / by_isotope.sum(axis=1, keepdims=True))[row, which]
    bounds = np.searchsorted(row, np.arange(matches.height + 1))
    for number, peaks in enumerate(y_peaks_of(scorer.prepare(without_oxonium_ions(spectra)))):
        own = slice(bounds[number], bounds[number + 1])
        # A spectrum with few of the core's Y ions is not expected to have larger ones.
        share = glycans.part_share[glycan[own]] * (0.05 + 0.95 * peaks.core_seen(peptide_da[number]))
        odds = peaks.odds(peptide_da[number] + glycans.part_da)
        with_fucose, without = (
            ion_bits(odds[parts], share[:, parts]) for parts in (glycans.has_fucose, ~glycans.has_fucose)
        )
        by_y_ions = without + np.log2(1 - _ON_CORE_SHARE + _ON_CORE_SHARE * 2**with_fucose)
        # An unknown glycan is taken to explain the Y ions as well as the best of these, targets or decoys.
        bits[own] += by_y_ions - by_y_ions.max(initial=0)
    return pl.DataFrame(
        {
            "match": matches["match"].gather(row),
            "decoy_list": decoy_list,
            "is_listed": glycans.is_listed[glycan],
            "glycan": glycans.names.gather(glycan),
            "glycan_adduct": pl.Series([name or None for name in ADDUCTS]).gather(adduct),
            "isotope_error": isotopes[which],
            "mass_shift_da": glycans.mass_da[glycan] + other_da,
            "whole_da": peptide_da[row] + glycans.mass_da[glycan] + other_da,
            "mass_da": matches["mass_da"].gather(row),
            "bits": bits,
        }
    )


def best_explanations(explanations: pl.DataFrame, windows: Windows) -> pl.DataFrame:
    """The likeliest target of each match that has one. `windows` are calibrated, with a row for each explanation.

    `glycan_probability` is that of its composition, and `listed_probability` that of any listed one.
    `decoy_probabilities` are those of the decoys that would have won, had their list been among the targets.
    """
    from scipy.stats import t as student  # imported here, since that takes most of a second

    monoisotopic_da = windows.centre_da - explanations["isotope_error"].to_numpy() * ISOTOPE_STEP_DA
    scale_da = usual_error_da(windows)
    scales = np.abs(monoisotopic_da - explanations["whole_da"].to_numpy()) / scale_da
    odds = 2 ** explanations["bits"].to_numpy() * student.pdf(scales, _ERROR_DEGREES) / scale_da
    rows = explanations.with_columns(odds=odds, precursor_error_scales=scales)
    # A running sum adds in one order, on any number of threads.
    summed = pl.col("odds").cum_sum().last()
    # The 1 stands for a glycan of any other composition, or with a modification.
    unlisted = (pl.col("odds") * ~pl.col("is_listed")).cum_sum().last().over("match") + 1
    rows = rows.with_columns(own=summed.over("match", "decoy_list", "glycan"), unlisted=unlisted).filter(
        "is_listed"
    )
    rows = rows.sort("match", -pl.col("own"), -pl.col("odds"), maintain_order=True)
    targets = rows.filter(decoy_list=0).with_columns(listed=summed.over("match"))
    targets = targets.unique("match", keep="first", maintain_order=True)
    decoys = (
        rows.filter(pl.col("decoy_list") > 0)
        .join(
            targets.select("match", "glycan", "own", "listed"),
            on="match",
            how="left",
            suffix="_target",
            maintain_order="left",
        )
        .filter(pl.col("glycan").ne_missing(pl.col("glycan_target")))
        .with_columns(
            total=summed.over("match", "decoy_list") + pl.col("listed").fill_null(0) + pl.col("unlisted")
        )
        .unique(["match", "decoy_list"], keep="first", maintain_order=True)
        .filter(pl.col("own") > pl.col("own_target").fill_null(0))
        .group_by("match", maintain_order=True)
        .agg(decoy_probabilities=pl.col("own") / pl.col("total"))
    )
    return targets.select(
        *("match", "glycan", "glycan_adduct", "isotope_error", "mass_shift_da", "precursor_error_scales"),
        glycan_probability=pl.col("own") / (pl.col("listed") + pl.col("unlisted")),
        listed_probability=pl.col("listed") / (pl.col("listed") + pl.col("unlisted")),
    ).join(decoys, on="match", how="full", coalesce=True, maintain_order="left_right")


def _envelope_odds(matches: pl.DataFrame, isotopes: I64) -> F64:
    """(matches, isotope errors): how well the MS1 envelope fits each, or 1 for all where there is none."""
    odds, heights = np.ones((matches.height, len(isotopes))), matches["isotope_heights"]
    rows = heights.is_not_null().arg_true().to_numpy()
    observed = np.pad(heights.drop_nulls().list.to_array(ISOTOPES).to_numpy(), ((0, 0), (ISOTOPES, ISOTOPES)))
    peptide_da, mass_da = (matches[name].to_numpy()[rows] for name in ("peptide_mass_da", "mass_da"))
    table = averagine_table()
    step = np.rint((peptide_da + _GLYCAN_CARBON * (mass_da - peptide_da)) / TABLE_STEP_DA).astype(np.int64)
    expected = table[np.clip(step, 0, len(table) - 1)]
    for column, isotope in enumerate(isotopes):
        shared = (observed[:, ISOTOPES - isotope : 2 * ISOTOPES - isotope] * expected).sum(axis=1)
        cosine = shared / np.sqrt((observed**2).sum(axis=1) * (expected**2).sum(axis=1))
        odds[rows, column] = (1.01 - cosine) ** -2
    return odds
