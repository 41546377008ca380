"""Transfer between runs: finding an ion's feature in a run that did not identify it, by mass, time and mobility.

Each ion is also sought at ten decoy masses, at the same time and with the same score. They are whole numbers of
nucleons away, where peptides are as dense as at its own mass, so they meet unrelated features as often as it does.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.confidence.qvalues import q_values
from pepchord.kernels.arrays import F64
from pepchord.quantities.alignment import spread
from pepchord.quantities.lookup import features_near

# Clear of the ion's own isotopes, and of common modifications such as methyl, oxygen and water.
_DECOY_SHIFTS_DA = 1.0005 * np.array([-11, -10, -9, -8, -7, 7, 8, 9, 10, 11])
_REACH_SDS, _MISPLACED_SDS = 5.0, 3.0
_TAIL_DEGREES = 4.0  # of the Student's t distribution that each error is taken to follow


class Errors(NamedTuple):
    """How far a run's features lie from what the other runs predict, as standard deviations."""

    time_s: float
    mass_ppm: float
    log_area: float
    inverse_mobility: float


# An amount may truly differ between samples, so it must be off severalfold before that counts against a feature.
_LEAST_ERRORS = Errors(time_s=1.0, mass_ppm=0.5, log_area=1.0, inverse_mobility=0.003)


def transfer(ions: pl.DataFrame, features: pl.DataFrame) -> tuple[pl.DataFrame, Errors]:
    """The best `feature` for each `form` that one run has not identified, with its `transfer_q_value`.

    `ions` has those that the other runs have identified: `form`, `charge`, `faims_cv`, `ion_mass_da`,
    `expected_s`, `expected_log_area`, `expected_mobility`, and the `feature` where this run has identified it too.
    `features` are all of the run's, with `common_s` on the axis of `expected_s`, and `is_identified`.
    """
    shared = ions.drop_nulls("feature")
    residuals = _residuals(shared, features[shared["feature"]], 0.0)
    residuals[np.isnan(residuals).all(axis=1)] = 0  # as the mobilities of most runs are
    centre = np.nanmedian(residuals, axis=1, keepdims=True)
    errors = Errors(*map(max, map(spread, residuals - centre), _LEAST_ERRORS))
    # An ion can elute twice, be picked on its tail, or have two conformers. If it was identified far from its usual
    # place, look there too.
    is_misplaced = _distance(_deviations(residuals, centre, errors)) > _MISPLACED_SDS
    sought = pl.concat([ions.filter(pl.col("feature").is_null()), shared.filter(is_misplaced)])
    free = features.filter(~pl.col("is_identified"))
    targets, *decoys = (
        _best_features(sought, free, shift_da, centre, errors) for shift_da in (0.0, *_DECOY_SHIFTS_DA)
    )
    score = pl.concat([targets, _winners(pl.concat(decoys), targets)])["score"].to_numpy()
    q_value = q_values(score, np.arange(len(score)) >= targets.height)[: targets.height]
    # That estimate takes one decoy for each target, and stops at 1.
    q_value = np.where(q_value < 1, q_value / len(decoys), 1.0)
    return targets.select("form", "feature", transfer_q_value=q_value), errors


def _winners(decoys: pl.DataFrame, targets: pl.DataFrame) -> pl.DataFrame:
    """A false transfer must beat the ion's true feature and the feature's true ion, and so must a decoy."""
    for key in ("form", "feature"):
        decoys = decoys.join(targets.select(key, to_beat="score"), on=key, how="left")
        decoys = decoys.filter(pl.col("score") >= pl.col("to_beat").fill_null(-np.inf)).drop("to_beat")
    return decoys


def _residuals(ions: pl.DataFrame, features: pl.DataFrame, shift_da: float) -> F64:
    """Observed less expected, with a row for each of `Errors` and a column for each pair of rows."""
    return np.array(
        [
            features["common_s"] - ions["expected_s"],
            (features["mass_da"] / (ions["ion_mass_da"] + shift_da) - 1) * 1e6,
            features["area"].log() - ions["expected_log_area"],
            features["inverse_mobility"] - ions["expected_mobility"],
        ]
    )


def _deviations(residuals: F64, centre: F64, errors: Errors) -> F64:
    """In standard deviations. A mobility that is not known counts as right."""
    return np.asarray(np.nan_to_num((residuals - centre) / np.array(errors)[:, None]))


def _distance(deviations: F64) -> F64:
    """The larger of the deviations in time and in mobility."""
    time, _, _, mobility = np.abs(deviations)
    return np.asarray(np.maximum(time, mobility))


def _best_features(
    ions: pl.DataFrame, features: pl.DataFrame, shift_da: float, centre: F64, errors: Errors
) -> pl.DataFrame:
    """`form`, `feature` and `score`, with no ion or feature twice."""
    mass_da = (ions["ion_mass_da"].to_numpy() + shift_da) * (1 + 1e-6 * centre[1, 0])
    ion, feature = features_near(features, mass_da, ions["charge"].to_numpy(), _REACH_SDS * errors.mass_ppm)
    ions, features = ions[ion], features[feature]
    deviations = _deviations(_residuals(ions, features, shift_da), centre, errors)
    score = -np.log1p(deviations**2 / _TAIL_DEGREES).sum(axis=0)
    is_near = _distance(deviations) <= _REACH_SDS
    return (
        pl.DataFrame({"form": ions["form"], "feature": features["feature"], "score": score})
        .filter(pl.Series(is_near) & ions["faims_cv"].eq_missing(features["faims_cv"]))
        .sort("score", descending=True, maintain_order=True)
        .unique("form", keep="first", maintain_order=True)
        .unique("feature", keep="first", maintain_order=True)
    )
