"""Joint de novo sequencing of a run, in batches on threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from pepchord.denovo.mass_check import with_mass_check
from pepchord.denovo.sequencer import Sequencer
from pepchord.scoring.precursors import Precursors
from pepchord.spectra.folds import fold_of

_BATCH_GROUPS = 128


def sequence_run(
    precursors: Precursors, sequencers: list[Sequencer], threads: int, advance: Callable[[float], None]
) -> pl.DataFrame:
    """The sequences of every group, in order. There is a sequencer for each fold, or one for all."""

    def sequence(task: tuple[int, pl.DataFrame]) -> pl.DataFrame:
        fold, batch = task
        sequences = sequencers[fold].sequence(precursors.fetch(batch))
        advance(batch["group"].n_unique())
        return sequences.with_columns(fold=fold)

    tasks = [
        (fold, batch)
        for fold in range(len(sequencers))
        for batch in batches_of(precursors.table.filter(fold_of(len(sequencers)) == fold))
    ]
    with ThreadPoolExecutor(threads) as pool:
        found = pl.concat(pool.map(sequence, tasks)).sort("group", "rank")
    checked = [
        with_mass_check(found.filter(fold=fold), found.filter(pl.col("fold") != fold))
        for fold in range(len(sequencers))
    ]
    return pl.concat(checked).drop("fold").sort("group", "rank")


def batches_of(table: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A batch has one grid, and all the charges of each of its groups."""
    for part in table.partition_by("fine_grid"):
        number = part["group"].rle_id() // _BATCH_GROUPS
        yield from part.with_columns(batch=number).partition_by("batch", include_key=False)
