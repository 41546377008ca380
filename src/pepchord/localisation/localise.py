"""Site probabilities for the matches of a search: every isomer is scored on all the scans of its group."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.glycans import composition_of
from pepchord.database.variants import MAX_VARIABLE, Variants
from pepchord.localisation.determining_ions import determining_ions
from pepchord.localisation.isomers import (
    MAX_ISOMERS,
    BarePeptides,
    Isomers,
    bare_peptides_of,
    batch_of_isomers,
    count_isomers,
    isomers_of,
    marker_bits,
    prior_bits,
)
from pepchord.localisation.probabilities import (
    Call,
    RankedIsomers,
    candidates_of,
    moves_of,
    rank_isomers,
    runners_up_of,
    with_ambiguity,
)
from pepchord.results.matches import (
    CHAIN_SCHEMA,
    PRECURSOR_SCHEMA,
    modification_names,
    peptides_in,
    proforma_of,
)
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer, explain
from pepchord.spectra.folds import fold_of
from pepchord.spectra.run import Run

_BATCH_SIZE = 400
_CERTAIN_BATCH_SIZE = 20_000
_NO_IONS = pl.DataFrame(schema={"match": pl.Int64, "slot": pl.Int64, "determining_ions": pl.List(pl.String)})


Runs = Mapping[tuple[str, int], Run]  # the peaks that matches were scored on, by run name and `peptide_rank`
Scorers = Mapping[str, Sequence[Scorer]]  # by the name of the run, then by fold


class _Batch(NamedTuple):
    """Matches of one run, fold and grid, or matches that need no spectra because they have one isomer."""

    matches: pl.DataFrame
    precursors: Precursors | None = None
    scorer: Scorer | None = None


def localise(
    psms: pl.DataFrame, runs: Runs, scorers: Scorers, variants: Variants, threads: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The matches with `site_probability` and `localised_peptide`, and the candidates that `in_proteins` takes.

    `modifications` become those of the likeliest isomer. A match with too many isomers to score, or with a
    modification that a published method added, keeps its own, and has a probability of 0 and no site.
    """
    numbered, is_scored = (
        _numbered(psms.select(*PRECURSOR_SCHEMA, *CHAIN_SCHEMA)),
        pl.col("isomers").is_between(1, MAX_ISOMERS),
    )
    done: list[tuple[pl.DataFrame, pl.DataFrame]] = []
    modified = []
    # An isotope label is on all its sites, so it is taken for a fixed modification, and has no site to find.
    for own, matches in variants.by_channel(numbered):
        modified.append(_modified(matches, own))
        batches = _batches(modified[-1].filter(is_scored), runs, scorers)
        with ThreadPoolExecutor(threads) as pool:
            done += pool.map(partial(_localise_batch, variants=own), batches)

    unscored = pl.concat(modified).filter(~is_scored)
    unscored = unscored.select("match", "modifications", site_probability=0.0).with_columns(
        localised_peptide=proforma_of(unscored)
    )
    placed = pl.concat([unscored, *(matches for matches, _ in done)]).rename({"modifications": "placed"})
    psms = _numbered(psms).join(placed, on="match", how="left", maintain_order="left")
    psms = psms.with_columns(modifications=pl.coalesce("placed", "modifications")).drop("match", "placed")
    return psms, pl.concat([candidates for _, candidates in done] or [pl.DataFrame()])


def _numbered(psms: pl.DataFrame) -> pl.DataFrame:
    return psms.with_columns(match=pl.int_range(pl.len(), dtype=pl.Int64))


def _modified(psms: pl.DataFrame, variants: Variants) -> pl.DataFrame:
    """The matches that may have a variable modification, with their `isomers`."""
    names = [rule.modification.name for rule in variants.variable]
    may_vary = modification_names().list.eval(pl.element().is_in(names)).list.any()
    # The isomers would be scored without the mass shift, so a match that carries one has no sites.
    may_vary &= pl.col("shift_position").is_null()
    modified = psms.filter(may_vary)
    counts = [
        count_isomers(bare_peptides_of(part, variants.table), variants.table)
        for part in modified.iter_slices(_CERTAIN_BATCH_SIZE)
    ]
    return modified.with_columns(isomers=np.concatenate([np.zeros(0, np.int64), *counts]))


def _batches(matches: pl.DataFrame, runs: Runs, scorers: Scorers) -> Iterator[_Batch]:
    yield from map(_Batch, matches.filter(isomers=1).iter_slices(_CERTAIN_BATCH_SIZE))
    in_doubt = matches.filter(pl.col("isomers") > 1)
    for (name, rank), own in in_doubt.partition_by("run", "peptide_rank", as_dict=True).items():
        precursors, table = (
            Precursors(runs[name, rank], (1,)),
            own.with_columns(fold=fold_of(len(scorers[name]))),
        )
        # A batch holds at most about _BATCH_SIZE matches or MAX_ISOMERS isomers, which bounds its memory.
        size = pl.col("isomers").clip(MAX_ISOMERS // _BATCH_SIZE)
        table = table.with_columns(batch=size.cum_sum().over("fold", "fine_grid") // MAX_ISOMERS)
        for part in table.partition_by("fold", "fine_grid", "batch"):
            yield _Batch(part, precursors, scorers[name][part["fold"][0]])


def _localise_batch(batch: _Batch, variants: Variants) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The new columns of the matches, and their candidates as `in_proteins` takes them."""
    bare = bare_peptides_of(batch.matches, variants.table)
    isomers = isomers_of(bare, variants.table)
    ranked, ions = _score_isomers(batch, bare, isomers, variants)
    candidates = candidates_of(ranked)
    names = pl.Series([rule.modification.name for rule in variants.variable])
    families = pl.Series(["glycan" if composition_of(name) else name for name in names])
    named = candidates.join(ions, on=["match", "slot"], how="left", maintain_order="left").with_columns(
        pl.col("determining_ions").fill_null([]),
        match=batch.matches["match"].gather(candidates["match"]),
        modification=names.gather(candidates["modification"]),
        family=families.gather(candidates["modification"]),
    )
    return _described(batch.matches, bare, candidates, moves_of(ranked), variants), named


def _score_isomers(
    batch: _Batch, bare: BarePeptides, isomers: Isomers, variants: Variants
) -> tuple[RankedIsomers, pl.DataFrame]:
    """The ranked isomers, and each site's determining ions.

    Several rules may give one modification, so each is numbered by the first rule that has it.
    """
    modifications = [rule.modification for rule in variants.variable]
    first_rule = np.array([modifications.index(modification) for modification in modifications])
    placements = isomers.match, first_rule[isomers.rules], isomers.slots, isomers.decoy_slot
    if batch.precursors is None or batch.scorer is None:
        return rank_isomers(*placements, np.zeros(len(isomers.match)), prior_bits(isomers)), _NO_IONS
    prepared = batch.scorer.prepare(batch.precursors.fetch(batch.matches))
    peptides = batch_of_isomers(bare, isomers, variants.table)
    explained = explain(prepared, peptides)
    ranked = rank_isomers(*placements, explained.bits + marker_bits(prepared, peptides), prior_bits(isomers))
    pairs = runners_up_of(ranked)
    best, runner_up = (pairs[name].to_numpy(writable=True) for name in ("best", "runner_up"))
    ions = determining_ions(prepared, batch.scorer.models, peptides, explained, best, runner_up)
    ions = pairs[ions["pair"]].with_columns(
        ion=ions["ion"], scan=batch.precursors.run.scans["scan"].gather(ions["row"])
    )
    return ranked, ions.group_by("match", "slot").agg(determining_ions=pl.format("{}:{}", "scan", "ion"))


def _described(
    matches: pl.DataFrame,
    bare: BarePeptides,
    candidates: pl.DataFrame,
    moves: pl.DataFrame,
    variants: Variants,
) -> pl.DataFrame:
    """The new columns of the matches whose best isomer has a variable modification."""
    elsewhere = defaultdict(list)
    for match, slot, *place in moves.iter_rows():
        elsewhere[match, slot].append(tuple(place))
    called = candidates.filter("is_called", ~pl.col("is_decoy_residue"))
    rules, slots = np.full((2, matches.height, MAX_VARIABLE), -1)
    calls: dict[int, list[Call]] = defaultdict(list)
    for match, slot, rule, probability in called.select(
        "match", "slot", "modification", "probability"
    ).rows():
        rules[match, len(calls[match])], slots[match, len(calls[match])] = rule, slot
        calls[match].append(
            Call(slot, variants.variable[rule].modification, probability, elsewhere[match, slot])
        )
    placed = matches.with_columns(variants.modifications(bare.codes, bare.ends, rules, slots))[list(calls)]
    least = [min(call.probability for call in each) for each in calls.values()]
    texts = list(map(with_ambiguity, peptides_in(placed), calls.values()))
    return placed.select("match", "modifications").with_columns(
        site_probability=pl.Series(least, dtype=pl.Float64),
        localised_peptide=pl.Series(texts, dtype=pl.String),
    )
