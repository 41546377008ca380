"""A second look at the matches that could be accepted, for what would cost too much for every candidate.

It fills the columns of CHECK_SCHEMA. Which matches get it depends on their scores alone, so targets and decoys are
treated alike. A match with a mass shift does not get it, since a path or a lone scan would have to place the shift too.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.rules import parse_rule
from pepchord.denovo.best_path import best_path_gaps
from pepchord.denovo.blocks import Alphabet, alphabet_of
from pepchord.errors import InputError
from pepchord.learning.partners import with_partners_credited
from pepchord.learning.rescoring import raw_score, shipped_log_odds
from pepchord.learning.rescoring_features import CLEAR_GAP_BITS
from pepchord.results.matches import CHECK_SCHEMA, MATCH_FEATURES, peptides_in
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.precursors import Precursors
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings
from pepchord.spectra.folds import fold_of
from pepchord.spectra.run import Run

# A match is checked if the shipped weights or its E-value give it these log-odds.
_LEAST_LOG_ODDS = 1.5
# A heavier modification would let a path skip several bonds that have no peak.
_HEAVIEST_MODIFICATION_DA = 200.0
_BATCH_SIZE = 1000
_CHANGED = (*CHECK_SCHEMA, *MATCH_FEATURES)


def check_matches(
    matches: pl.DataFrame,
    peaks_by_rank: Sequence[Run],
    searchers: Sequence[Searcher],
    space: SearchSpace,
    settings: Settings,
    threads: int,
    least_log_odds: float = _LEAST_LOG_ODDS,
) -> pl.DataFrame:
    """The matches of one run, in their order. `searchers` are by fold, and the peaks by `peptide_rank`."""
    could_pass = pl.Series(np.maximum(shipped_log_odds(matches), raw_score(matches)) >= least_log_odds)
    chosen = matches.with_row_index("match").filter(could_pass, pl.col("mass_shift_da").is_null())
    if chosen.is_empty():
        return matches
    alphabet = _alphabet(settings)
    precursors = {rank: Precursors(peaks_by_rank[rank - 1], (1,)) for rank in chosen["peptide_rank"].unique()}

    def checked(batch: pl.DataFrame) -> pl.DataFrame:
        rank, fold = batch.select("peptide_rank", fold_of(len(searchers))).row(0)
        return _checked(batch, precursors[rank], searchers[fold], space, alphabet).select("match", *_CHANGED)

    parts = chosen.group_by("peptide_rank", "fine_grid", fold_of(len(searchers)))
    with ThreadPoolExecutor(threads) as pool:
        found = pl.concat(
            pool.map(checked, [each for _, part in parts for each in part.iter_slices(_BATCH_SIZE)])
        )
    return matches.with_columns(
        matches[name].clone().scatter(found["match"], found[name]) for name in _CHANGED
    )


def _checked(
    matches: pl.DataFrame, precursors: Precursors, searcher: Searcher, space: SearchSpace, alphabet: Alphabet
) -> pl.DataFrame:
    scorer, spectra = searcher.scorer, precursors.fetch(matches)
    rules = space.proteome.variants.variable
    peptides = batch_of(peptides_in(matches), np.arange(matches.height), scorer.labiles, scorer.most, rules)
    exact_bits = (matches["ladder_score"] + matches["exact_gain_bits"]).to_numpy(writable=True)
    matches = matches.with_columns(*best_path_gaps(scorer.prepare(spectra), peptides, exact_bits, alphabet))
    is_clear = pl.col("path_gap_bits") >= CLEAR_GAP_BITS
    matches = matches.with_columns(better_sequence=pl.when(is_clear).then("best_path"))
    return with_partners_credited(matches, spectra, peptides, searcher, space.null)


def _alphabet(settings: Settings) -> Alphabet:
    """The search's residues and modifications, but with any ends, since many absent peptides are semi-specific."""
    specificity = "none" if settings.specificity == "none" else "semi"
    masses_da = {text: parse_rule(text).modification.mass_da for text in settings.variable if text != "none"}
    variable = tuple(text for text, mass_da in masses_da.items() if mass_da < _HEAVIEST_MODIFICATION_DA)
    try:
        return alphabet_of(replace(settings, specificity=specificity, variable=variable))
    except (
        InputError
    ):  # The modifications make more building blocks than a path can have, or too light a one.
        return alphabet_of(Settings(specificity=specificity))
