"""The retention index of a peptide on a reversed-phase column, from the order of its residues and modifications.

A small network reads each residue together with its four neighbours on either side. That is enough to see the
faces of a helix, a charge beside a hydrophobic residue, and the nearness of an end. It adds up what it finds, and a
last layer turns the sums into the index. The index has no unit: learning/retention.py relates it to a run's times.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from pepchord.kernels.arrays import F32, I64, offsets_of

SHIPPED_RETENTION = Path(__file__).with_name("shipped") / "retention.json"
NEIGHBOURS = 4
# Row 0 of the letters stands for the space beyond a peptide's ends, and the others for A to Z.
LETTERS = 27
# The sums are divided by this, which keeps them near 1.
USUAL_LENGTH = 10
_PEPTIDES_AT_ONCE = 5_000


class RetentionNetwork(NamedTuple):
    """Each of the last three layers has its bias as the last row."""

    letters: F32  # (LETTERS, properties)
    modifications: F32  # (1 + known modifications, properties): what each adds to its residue; row 0 is none
    window: F32
    hidden: F32
    output: F32


class RetentionModel(NamedTuple):
    """A modification that is not among `known` leaves the index as it is."""

    known: tuple[str, ...]
    network: RetentionNetwork


class Residues(NamedTuple):
    """Peptides end to end, with NEIGHBOURS empty places before and after each."""

    letter: I64
    modification: I64
    places: I64  # of the residues themselves
    offsets: I64  # by peptide, into `places`


class Layers(NamedTuple):
    """What each layer was given, and the result. Fitting needs them all."""

    windows: F32
    by_residue: F32
    sums: F32
    hidden: F32
    retention_index: F32


@cache
def shipped_retention_model() -> RetentionModel:
    stored = json.loads(SHIPPED_RETENTION.read_bytes())
    layers = (np.array(stored[name], np.float32) for name in RetentionNetwork._fields)
    return RetentionModel(tuple(stored["known"]), RetentionNetwork(*layers))


def retention_index(peptides: pl.DataFrame, model: RetentionModel | None = None) -> F32:
    """For each row of a table with the match table's `sequence` and `modifications`."""
    known, network = model or shipped_retention_model()
    parts = peptides.select("sequence", "modifications").iter_slices(_PEPTIDES_AT_ONCE)
    indices = [run_network(network, residues_of(part, known)).retention_index for part in parts]
    return np.concatenate([np.zeros(0, np.float32), *indices])


def residues_of(peptides: pl.DataFrame, known: tuple[str, ...]) -> Residues:
    length = peptides["sequence"].str.len_bytes().to_numpy().astype(np.int64)
    offsets, peptide = offsets_of(length), np.repeat(np.arange(len(length)), length)
    places = np.arange(offsets[-1]) + NEIGHBOURS * (peptide + 1)
    letter, modification = np.zeros((2, places[-1] + NEIGHBOURS + 1), np.int64)
    letter[places] = np.frombuffer(peptides["sequence"].str.join().item().encode(), np.uint8) - ord("A") + 1

    placed = peptides.select("modifications").with_row_index("row").explode("modifications").drop_nulls()
    placed = placed.unnest("modifications").filter(pl.col("name").is_in(known))
    row = placed["row"].to_numpy()
    # A modification of a terminus counts as one of the residue there.
    residue = offsets[row] + np.clip(placed["index"].to_numpy(), 0, length[row] - 1)
    modification[places[residue]] = placed["name"].cast(pl.Enum(known)).to_physical().to_numpy() + 1
    return Residues(letter, modification, places, offsets)


def run_network(network: RetentionNetwork, residues: Residues) -> Layers:
    properties = network.letters[residues.letter] + network.modifications[residues.modification]
    width = properties.shape[1]
    every_window = sliding_window_view(properties.ravel(), (2 * NEIGHBOURS + 1) * width)[::width]
    windows = every_window[residues.places - NEIGHBOURS]
    by_residue = np.maximum(_layer(network.window, windows), 0)
    sums = np.asarray(np.add.reduceat(by_residue, residues.offsets[:-1]) / USUAL_LENGTH, np.float32)
    hidden = np.tanh(_layer(network.hidden, sums))
    return Layers(windows, by_residue, sums, hidden, _layer(network.output, hidden)[:, 0])


def _layer(weights: F32, inputs: F32) -> F32:
    return np.asarray(inputs @ weights[:-1] + weights[-1])
