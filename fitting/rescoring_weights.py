"""The weights of the match features, from searches of weakened training spectra.

The ion models and intensity networks of these searches have not seen the peptides that they score.
"""

import json
import zlib
from collections.abc import Sequence

import numpy as np
import polars as pl

from fitting.training_sets import run_of, weakened
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.proteome import Proteome
from pepchord.execution.workers import Workers
from pepchord.formats.fasta import Proteins
from pepchord.learning.rescoring import ShippedWeights
from pepchord.learning.rescoring_features import FIT_FEATURES, GAP_FEATURES
from pepchord.models.intensities import Networks
from pepchord.models.ion_models import Models, ScanKind
from pepchord.models.logistic import fit_logistic
from pepchord.results.matches import MATCH_FEATURES
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import Job
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Scan

_COPIES = 3
_CLOSE_BITS, _ACCEPTABLE_E_VALUE = 4.0, 0.3
_FROM_PREDICTIONS = ("expected_intensity", "intensity_cosine", "expected_but_missing")
_BACKGROUND_RESIDUES = 2_000_000
# No training spectrum has a partner or comes from electrons, so these weights are a stated prior.
_UNSEEN = {"electron_ions_at_proline": -0.3, "bonds_seen_by_two_scans": 0.0, "weakest_scan_bits": 0.0}


def half_of(scan: Scan) -> int:
    return zlib.crc32(_sequence(scan.label).encode()) % 2


def search_weakened(
    scans: Sequence[Scan], kind: ScanKind, models: Models, networks: Networks
) -> pl.DataFrame:
    """Matches, runners-up included, with `is_right`, against the true peptides among random proteins."""
    rng = np.random.default_rng(1)
    run = run_of(weakened([*scans] * _COPIES, rng), kind)
    sequences = sequences_of(scans)
    space = space_of([*sequences, *random_proteins(sequences, rng)])
    matches = search(
        run, space, Searcher(space.scorer(models), window_for(kind), networks, {}, keeps_all=True)
    )
    # A close runner-up to a best match that could be accepted shows what tells two candidates apart.
    rank, best_e_value = (
        pl.int_range(pl.len()).over("group", "charge"),
        pl.col("e_value").first().over("group", "charge"),
    )
    is_close = (pl.col("lead_bits") > -_CLOSE_BITS) & (best_e_value < _ACCEPTABLE_E_VALUE)
    return matches.filter((rank == 0) | (rank == 1) & is_close)


def sequences_of(scans: Sequence[Scan]) -> list[str]:
    return sorted({_sequence(scan.label) for scan in scans})


def random_proteins(sequences: Sequence[str], rng: np.random.Generator) -> list[str]:
    residues = np.frombuffer("".join(sequences).encode(), np.uint8)
    return [row.tobytes().decode() for row in rng.choice(residues, (_BACKGROUND_RESIDUES // 400, 400))]


def space_of(proteins: Sequence[str]) -> SearchSpace:
    names = tuple(map(str, range(len(proteins))))
    is_decoy, source = np.zeros(len(names), np.bool_), np.zeros(len(names), np.int32)
    return SearchSpace(Proteome(Proteins(names, names, tuple(proteins), is_decoy, source, ()), Settings()))


def window_for(kind: ScanKind) -> PrecursorWindow:
    return PrecursorWindow(Tolerance(ppm=30) if kind.high_resolution else Tolerance(da=0.4), (0,))


def search(run: Run, space: SearchSpace, searcher: Searcher) -> pl.DataFrame:
    """The matches of a run of labelled scans, with `is_right`."""
    precursors = Precursors(run, (2, 3))
    matches = Workers(space, 1).search([Job(precursors, precursors.table, searcher)], lambda _done: None)[0]
    truth = run.scans.select("group", truth=pl.col("label").map_elements(_sequence, pl.String))
    is_right = pl.col("sequence").str.replace_all("I", "L") == pl.col("truth").str.replace_all("I", "L")
    return matches.join(truth, on="group", maintain_order="left").with_columns(is_right=is_right)


def fit_weights(searches: Sequence[pl.DataFrame]) -> ShippedWeights:
    """The weights of the gap and the shipped intercept are left at 0. Each search has an intercept of its own."""
    matches = pl.concat([frame.with_columns(search=number) for number, frame in enumerate(searches)])
    names = [name for name in FIT_FEATURES if name not in (*_UNSEEN, *GAP_FEATURES, "has_expected_intensity")]
    features = matches.select(**{name: FIT_FEATURES[name] for name in names}).cast(pl.Float64).to_numpy()
    wrong = ~matches["is_right"].to_numpy()
    features = np.column_stack(
        [features - features[wrong].mean(axis=0), np.eye(len(searches))[matches["search"]]]
    )
    prior = np.array([float(name == "minus_ln_e_value") for name in names] + [-3.0] * len(searches))
    spread = np.concatenate([0.3 / features[wrong, : len(names)].std(axis=0), np.full(len(searches), 3.0)])
    weights = fit_logistic(features, 1.0 - wrong, prior, spread, steps=30)
    log_odds = {**dict(zip(names, weights.tolist(), strict=False)), **_UNSEEN}
    # A wrong match gains nothing, on average, from having a prediction.
    predicted = matches.filter(~pl.col("is_right")).select(_FROM_PREDICTIONS).mean().row(0, named=True)
    log_odds["has_expected_intensity"] = -sum(log_odds[name] * mean for name, mean in predicted.items())

    # Within a shortlist, a bit of ladder score moves the E-value and the lead alike.
    per_bit = log_odds["minus_ln_e_value"] * _e_value_slope(matches) + 2 * log_odds["lead_bits"]
    rerank_bits = {name: log_odds[name] / per_bit for name in MATCH_FEATURES}
    return ShippedWeights(rerank_bits, log_odds | dict.fromkeys(GAP_FEATURES, 0.0), 0.0)


def weights_to_json(weights: ShippedWeights) -> str:
    stored = {
        "format": "pepchord rescoring weights",
        "format_version": 2,
        "intercept": round(weights.intercept, 3),
        "log_odds": {name: round(weight, 3) for name, weight in weights.log_odds.items()},
        "rerank_bits": {name: round(weight, 3) for name, weight in weights.rerank_bits.items()},
    }
    return json.dumps(stored, indent=1) + "\n"


def _e_value_slope(matches: pl.DataFrame) -> float:
    """How fast ln E falls with each bit, between a precursor's two best candidates."""
    steps = matches.select(
        pl.col("p_value").log().diff().over("search", "group"),
        pl.col("ladder_score").diff().over("search", "group"),
    )
    ln_p, bits = steps.drop_nulls().to_numpy().T
    return float(-(ln_p @ bits) / (bits @ bits))


def _sequence(label: str | None) -> str:
    return Peptide.parse(label or "").sequence
