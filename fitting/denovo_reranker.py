"""The reranker: fitted to give the right candidate the largest share of its group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fitting.denovo_examples import Examples
from pepchord.denovo.reranking import Reranker, shares_of
from pepchord.denovo.residue_features import BITS
from pepchord.kernels.arrays import F32, F64, I64, Bool, offsets_of, take_ragged

_NETWORKS, _UNITS = 2, 24
_EPOCHS, _BATCH_GROUPS = 15, 32
_LEARNING_RATE, _DECAY = 0.006, 0.015


class _Groups(NamedTuple):
    """Groups of candidates, and their rows."""

    features: F32
    row_offsets: I64  # by candidate
    offsets: I64  # by group
    sequence_bits: F64
    precursor_score: F64
    is_right: Bool

    def take(self, groups: I64) -> "_Groups":
        chosen, offsets = take_ragged(self.offsets, groups)
        rows, row_offsets = take_ragged(self.row_offsets, chosen)
        return _Groups(self.features[rows], row_offsets, offsets, *(column[chosen] for column in self[3:]))

    def total(self, by_row: F32) -> F64:
        return np.add.reduceat(by_row, self.row_offsets[:-1], dtype=np.float64)


def fit_reranker(examples: Sequence[Examples]) -> Reranker:
    """The two weights are fitted first and alone, since scans that the network cannot judge rely on them."""
    pool = _with_right_answer(examples)
    bits = np.column_stack([pool.total(pool.features[:, BITS]), pool.sequence_bits])

    def loss(weights: F64) -> float:
        shares = shares_of(bits @ weights + pool.precursor_score, pool.offsets)
        return float(-np.log(shares[pool.is_right]).mean())

    weights = minimize(loss, np.full(2, 0.3)).x
    pool = pool._replace(precursor_score=pool.precursor_score + bits @ weights)
    centre, spread = pool.features[::7].mean(axis=0), np.maximum(pool.features[::7].std(axis=0), 0.25)
    pool.features[:] = (pool.features - centre) / spread
    # The mean of several networks is one wider network, and is steadier than any of them.
    networks = [_fit_network(pool, np.random.default_rng(seed)) for seed in range(_NETWORKS)]
    hidden, bias, output = (np.concatenate(parts, axis=-1) for parts in zip(*networks, strict=True))
    hidden /= spread[:, None]
    return Reranker(*weights.tolist(), np.vstack([hidden, bias - centre @ hidden]), output / _NETWORKS)


def _with_right_answer(examples: Sequence[Examples]) -> _Groups:
    parts = []
    for each in examples:
        paths, offsets = each.candidates.paths, each.candidates.offsets
        bits = (paths.sequence_bits, np.log(2) * paths.precursor_bits)
        whole = _Groups(
            each.candidates.rows.features, offsets_of(paths.length), offsets, *bits, each.is_right
        )
        parts.append(whole.take(np.flatnonzero(np.add.reduceat(each.is_right, offsets[:-1]))))
    features, row_offsets, offsets, *others = zip(*parts, strict=True)
    return _Groups(
        np.concatenate(features),
        *(offsets_of(np.concatenate([np.diff(part) for part in level])) for level in (row_offsets, offsets)),
        *map(np.concatenate, others),
    )


def _fit_network(pool: _Groups, rng: np.random.Generator) -> list[F32]:
    """By Adam, with a rate that falls to nothing."""
    width, group_count = pool.features.shape[1], len(pool.offsets) - 1
    weights = [rng.normal(0, 0.7 / width**0.5, (width, _UNITS)), np.zeros(_UNITS), rng.normal(0, 0.1, _UNITS)]
    weights = [each.astype(np.float32) for each in weights]
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    order = np.concatenate([rng.permutation(group_count) for _ in range(_EPOCHS)])
    batches = np.array_split(order, len(order) // _BATCH_GROUPS)
    for step, groups in enumerate(batches, 1):
        rate = 2 * _LEARNING_RATE * (1 - step / len(batches))
        slopes = _slopes(pool.take(groups), *weights)
        for weight, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            slope += _DECAY * weight
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            weight -= rate * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.99**step)) + 1e-6)
    return weights


def _slopes(batch: _Groups, hidden: F32, bias: F32, output: F32) -> list[F32]:
    active = np.maximum(batch.features @ hidden + bias, 0)
    shares = shares_of(batch.total(active @ output) + batch.precursor_score, batch.offsets)
    excess = ((shares - batch.is_right) / (len(batch.offsets) - 1)).astype(np.float32)
    by_row = np.repeat(excess, np.diff(batch.row_offsets))
    by_unit = (active > 0) * by_row[:, None]
    return [batch.features.T @ by_unit * output, by_unit.sum(axis=0) * output, by_row @ active]
