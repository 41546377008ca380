"""The same weighted linear model, fitted to each of many proteins: an effect for each condition and each block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepchord.kernels.arrays import F64, I64

_BATCH_VALUES = 2_000_000
_NEGLIGIBLE = 1e-9


class Fits(NamedTuple):
    """The first two are (proteins, pairs of conditions), with NaN where the model cannot tell the difference."""

    differences: F64
    unscaled_variances: F64  # of the differences, if a value of weight 1 has a variance of 1
    variances: F64  # of the residuals; NaN where there is no degree of freedom
    freedom: F64


def fit_linear_models(
    values: F64, weights: F64, condition: I64, blocks: Sequence[I64], pairs: Sequence[tuple[int, int]]
) -> Fits:
    """`values` and `weights` are (proteins, samples), and a missing value has the weight 0.

    `condition` and each of `blocks` number the samples. A pair's difference is its first condition less its second.
    """
    # Centring within the blocks of one factor removes their effects. So 500 pairs need no 500 columns.
    centred_by, *others = sorted([*blocks, np.zeros_like(condition)], key=lambda block: -len(set(block)))
    order = np.argsort(centred_by, kind="stable")
    _, block_starts, block = np.unique(centred_by[order], return_index=True, return_inverse=True)
    factors = [condition, *(other for other in others if len(set(other)) > 1)]
    columns = np.hstack([np.eye(factor.max() + 1)[factor[order]] for factor in factors])
    contrasts = np.zeros((columns.shape[1], len(pairs)))
    for place, pair in enumerate(pairs):
        contrasts[pair, place] = 1, -1

    step = max(_BATCH_VALUES // columns.size, 1)
    batches = [
        _fit(
            values[at : at + step, order],
            weights[at : at + step, order],
            columns,
            block_starts,
            block,
            contrasts,
        )
        for at in range(0, max(len(values), 1), step)
    ]
    return Fits(*map(np.concatenate, zip(*batches, strict=True)))


def _fit(values: F64, weights: F64, columns: F64, block_starts: I64, block: I64, contrasts: F64) -> Fits:
    block_weights = np.add.reduceat(weights, block_starts, axis=1)
    shares = (weights / np.where(block_weights > 0, block_weights, 1)[:, block])[:, :, None]

    def centred_and_weighted(table: F64) -> F64:
        means = np.add.reduceat(table * shares, block_starts, axis=1)
        return np.asarray((table - means[:, block]) * np.sqrt(weights)[:, :, None])

    x = centred_and_weighted(columns[None])
    y = centred_and_weighted(np.where(weights > 0, values, 0)[:, :, None])
    # Missing values can leave some effects open. They are the directions whose eigenvalue is 0.
    eigenvalues, directions = np.linalg.eigh(x.mT @ x)
    is_known = eigenvalues > _NEGLIGIBLE * weights.sum(axis=1, keepdims=True)
    inverses = (is_known / np.where(is_known, eigenvalues, 1))[:, :, None]
    effects = directions @ (inverses * (directions.mT @ (x.mT @ y)))
    along = directions.mT @ contrasts
    is_open = (along**2 * ~is_known[:, :, None]).sum(axis=1) > 1e-6

    freedom = (weights > 0).sum(axis=1) - (block_weights > 0).sum(axis=1) - is_known.sum(axis=1)
    squares = ((y - x @ effects) ** 2).sum(axis=(1, 2))
    return Fits(
        np.where(is_open, np.nan, effects[:, :, 0] @ contrasts),
        np.where(is_open, np.nan, (along**2 * inverses).sum(axis=1)),
        squares / np.where(freedom > 0, freedom, np.nan),
        freedom.astype(np.float64),
    )
