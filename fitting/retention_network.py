"""The network that predicts retention, fitted by Adam on three tables of peptides with their times."""

import json
import zlib
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32
from pepchord.models.retention import (
    LETTERS,
    NEIGHBOURS,
    USUAL_LENGTH,
    Layers,
    Residues,
    RetentionModel,
    RetentionNetwork,
    residues_of,
    run_network,
)

SOURCES = "the example tables dia, unmod and seqs_exp of DeepLC"
# The first table sets the scale of the index. The others come from other gradients.
_TABLES = ("rt-146k", "rt-unmodified", "rt-modified")
_GRADIENTS = len(_TABLES) + 1
_PROPERTIES, _BY_RESIDUE, _HIDDEN = 8, 40, 24
_BATCH_SIZE, _EPOCHS, _STEP = 256, 20, 0.004
# An error above this many standard deviations of time counts linearly, since some labels are wrong.
_LARGE_ERROR = 0.05
_POWERS = np.arange(4)


def timed_peptides(train: Path) -> pl.DataFrame:
    """`time` is in standard deviations of its `table`. One sequence in twenty `is_held_out`."""
    tables = (pl.read_csv(train / "retention" / f"{name}.csv.gz", infer_schema=False) for name in _TABLES)
    peptides = pl.concat(table.with_columns(table=number) for number, table in enumerate(tables))
    # The last file holds two experiments: the rows from its first crotonyl to its last have a gradient of their own.
    is_crotonyl = pl.col("modifications").str.contains("Crotonyl").fill_null(False)
    peptides = peptides.with_columns(
        pl.col("table") + (is_crotonyl.cum_max() & is_crotonyl.cum_max(reverse=True))
    )
    time, pair = pl.col("tr").cast(pl.Float32), pl.element().str.split("|")
    placed = pl.struct(index=pair.list[0].cast(pl.Int8) - 1, name=pair.list[1])
    return peptides.select(
        "table",
        sequence="seq",
        modifications=pl.col("modifications").fill_null("").str.extract_all(r"-?\d+\|\w+").list.eval(placed),
        time=((time - time.mean()) / time.std()).over("table"),
        is_held_out=pl.col("seq").map_elements(lambda text: zlib.crc32(text.encode()) % 20 == 0, pl.Boolean),
    )


def fit_retention_model(peptides: pl.DataFrame) -> RetentionModel:
    known = tuple(peptides["modifications"].explode().drop_nulls().struct.field("name").unique().sort())
    rng = np.random.default_rng(0)
    network = _random_network(len(known), rng)
    # Each table's time is a cubic of the index.
    gradients = np.tile(np.float32([0, 1, 0, 0]), (_GRADIENTS, 1))
    shuffled = peptides.filter(~pl.col("is_held_out")).sample(fraction=1.0, shuffle=True, seed=0)
    batches = [
        (residues_of(part, known), part["table"].to_numpy(), part["time"].to_numpy())
        for part in shuffled.iter_slices(_BATCH_SIZE)
    ]
    weights = [*network, gradients]
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    order = np.concatenate([rng.permutation(len(batches)) for _ in range(_EPOCHS)])
    for done, batch in enumerate(order):
        residues, table, time = batches[batch]
        layers = run_network(network, residues)
        powers = layers.retention_index[:, None] ** _POWERS.astype(np.float32)
        pull = np.clip(((gradients[table] * powers).sum(axis=1) - time) / _LARGE_ERROR, -1, 1)
        of_gradients = np.eye(_GRADIENTS)[table].T @ (powers * pull[:, None])
        of_gradients[0] = 0
        of_index = pull * (gradients[table, 1:] * _POWERS[1:] * powers[:, :-1]).sum(axis=1)
        slopes = [*_slopes(network, residues, layers, of_index.astype(np.float32)), of_gradients]
        step = _STEP * min(done / 200, 1 - done / len(order))
        for weight, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            weight -= step * mean / (np.sqrt(square) + 1e-6)
    # A letter that no table has, such as U or X, is taken for an average residue.
    is_seen = np.isin(np.arange(LETTERS), batches[0][0].letter)
    network.letters[~is_seen] = network.letters[is_seen][1:].mean(axis=0)
    return RetentionModel(known, network)


def retention_to_json(model: RetentionModel) -> str:
    layers = {
        name: (layer.astype(float).round(3) + 0.0).tolist() for name, layer in model.network._asdict().items()
    }
    head = {"format": "pepchord retention network", "format_version": 1, "trained_on": SOURCES}
    return json.dumps({**head, "known": model.known, **layers}, separators=(",", ":")) + "\n"


def _random_network(known_count: int, rng: np.random.Generator) -> RetentionNetwork:
    def layer(inputs: int, outputs: int) -> F32:
        return rng.normal(0, 0.7 / np.sqrt(inputs), (inputs + 1, outputs)).astype(np.float32)

    return RetentionNetwork(
        rng.normal(0, 0.5, (LETTERS, _PROPERTIES)).astype(np.float32),
        np.zeros((known_count + 1, _PROPERTIES), np.float32),
        layer((2 * NEIGHBOURS + 1) * _PROPERTIES, _BY_RESIDUE),
        layer(_BY_RESIDUE, _HIDDEN),
        layer(_HIDDEN, 1),
    )


def _slopes(network: RetentionNetwork, residues: Residues, layers: Layers, of_index: F32) -> RetentionNetwork:
    """The slope of the loss along each weight, by the chain rule from its slope along each peptide's index."""
    of_output = of_index[:, None]
    of_hidden = of_output @ network.output[:-1].T * (1 - layers.hidden**2)
    of_sums = of_hidden @ network.hidden[:-1].T / USUAL_LENGTH
    of_residues = np.repeat(of_sums, np.diff(residues.offsets), axis=0) * (layers.by_residue > 0)
    of_windows = (of_residues @ network.window[:-1].T).reshape(len(of_residues), -1, _PROPERTIES)
    of_properties = np.zeros((len(residues.letter), _PROPERTIES), np.float32)
    for place in range(2 * NEIGHBOURS + 1):
        of_properties[residues.places + place - NEIGHBOURS] += of_windows[:, place]
    of_letters, of_modifications = (
        np.eye(len(table), dtype=np.float32)[rows].T @ of_properties
        for table, rows in (
            (network.letters, residues.letter),
            (network.modifications, residues.modification),
        )
    )
    of_modifications[0] = 0
    steps = ((layers.windows, of_residues), (layers.sums, of_hidden), (layers.hidden, of_output))
    of_layers = (np.vstack([inputs.T @ slope, slope.sum(axis=0)]) for inputs, slope in steps)
    return RetentionNetwork(of_letters, of_modifications, *of_layers)
