"""Another engine's candidates, scored again with all the scans of their precursors."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA, RESIDUE_DA, STANDARD_RESIDUES
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, N_TERMINUS, Peptide
from pepchord.confidence.mixture import posterior_error
from pepchord.confidence.qvalues import q_values
from pepchord.database.digest import HEAVIEST_DA
from pepchord.errors import InputError
from pepchord.matches import chains_of, peptides_in
from pepchord.models.ion_models import Models
from pepchord.published import linked, olsen_mann
from pepchord.published.levels import down_to, ms3_as_ms2, score_candidates, skipping
from pepchord.published.ms3_methods import MS3_METHODS, ms3_notes
from pepchord.published.pairs import as_reported
from pepchord.results import RESULTS_VERSION
from pepchord.scoring.peptide_batch import batch_of, labiles_in
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.significance.null_model import NullModel
from pepchord.spectra.run import Run
from pepchord.tables.psms import scans_of
from pepchord.tables.summary import count_scans
from pepchord.version import __version__

RESCORING_METHODS = ("joint", "olsen-mann", "linked")

_COLUMNS = (
    *("run", "scan", "scans", "activations", "charge", "peptide", "proteins", "is_decoy"),
    *("p_value", "score", "q_value", "pep", "sequence", "group", "ladder_score", "precursor_mz"),
    *("engine_rank", "engine_score", "engine_e_value", "engine_probability"),
)
_Q_VALUE = 0.01
_MOST_LABILE, _MOST_LOADS = 3, 5000
_HIGHEST_CHARGE = 12
_LIGHTEST_RESIDUE_DA = 34.0
_NULL_SAMPLE, _NULL_MASSES, _LEAST_SHARE = 20_000, 60, 1e-3
# PeptideProphet writes four decimals, so its 0 and its 1 mean this close.
_ROUNDING = 5e-5
# A competition lets about as many decoys as wrong targets through, so a file with fewer may be filtered.
_FEWEST_DECOYS = 0.02


@dataclass(frozen=True)
class Rescoring:
    """What psms.tsv, scans.tsv and summary.json hold."""

    psms: pl.DataFrame
    scans: pl.DataFrame
    summary: dict[str, Any]


def rescore_run(identifications: pl.DataFrame, run: Run, settings: Settings, models: Models) -> Rescoring:
    """`identifications` have IDENTIFICATION_SCHEMA and `row`, their scan's row in the run."""
    is_joint = settings.method == "joint"
    run = run if is_joint else down_to(run, 3)
    candidates, left_out = _candidates(identifications, run, settings.method == "linked")
    if candidates.filter(level=2).is_empty():
        reasons = "".join(f"; {count} left out ({reason})" for reason, count in left_out.items())
        remedy = (
            "Give the results of the MS2 scans too. To rescore MS3 scans as peptides, give only their file."
        )
        raise InputError(f"The results hold no usable match of an MS2 scan{reasons}", remedy, run.path)

    matches, basis = _scored(candidates, run, settings, models)
    # A tie between a target and a decoy goes to the decoy.
    best = matches.sort("score", "is_decoy", descending=True, maintain_order=True)
    best = _with_error_rates(best.unique("group", keep="first", maintain_order=True), identifications)
    notes = [*run.notes, basis, *(() if is_joint else ms3_notes([run], best)), *_decoy_notes(best)]
    has_match = pl.col("group").is_in(best["group"].to_list())
    run = skipping(as_reported(run, best), ~has_match, "no match in the results")
    scans = run.scans.group_by("group").agg(pl.first("scan"), scans="scan", activations="activation")
    psms = best.join(scans, on="group", maintain_order="left")
    own = () if is_joint else MS3_METHODS[settings.method].columns
    counts = {"read": identifications.height, "used": candidates.height, "left_out": left_out}
    return Rescoring(
        psms.select(*_COLUMNS, *own), scans_of(psms, [run]), _summary(psms, run, settings, counts, notes)
    )


def _candidates(
    identifications: pl.DataFrame, run: Run, uses_ms3: bool
) -> tuple[pl.DataFrame, dict[str, int]]:
    """The matches that can be scored, and how many others there are, by reason."""
    texts = identifications["peptide"].drop_nulls().unique()
    forms = {text: peptide for text in texts if (peptide := _scorable(Peptide.parse(text)))}
    matches = identifications.select(
        *("row", "charge", "precursor_mz", "proteins", "is_decoy"),
        *(pl.col(name).alias(f"engine_{name}") for name in ("rank", "score", "e_value", "probability")),
        *(pl.lit(run.scans[name]).gather(pl.col("row")).alias(name) for name in ("group", "level")),
        peptide=pl.col("peptide").replace_strict(
            {text: str(peptide) for text, peptide in forms.items()}, default=None, return_dtype=pl.String
        ),
        mass_da=(pl.col("precursor_mz") - PROTON_DA) * pl.col("charge"),
        run=pl.lit(run.name),
    )
    faults = {
        "scan not found": pl.col("row").is_null(),
        "scan skipped": pl.col("group").is_null(),
        "match of an MS3 scan": (pl.col("level") > 2) & (not uses_ms3),
        "unknown residue or modification, or too short or long": pl.col("peptide").is_null(),
        "no charge, or too high": ~pl.col("charge").fill_null(0).is_between(1, _HIGHEST_CHARGE),
    }
    fault = matches.select(
        pl.coalesce(pl.when(test).then(pl.lit(name)) for name, test in faults.items())
    ).to_series()
    usable = matches.filter(fault.is_null())
    by_text = {str(peptide): peptide for peptide in forms.values()}
    chains = chains_of([by_text[text] for text in usable["peptide"]])
    return usable.with_columns(chains), dict(Counter(fault.drop_nulls()))


def _scorable(peptide: Peptide) -> Peptide | None:
    """Some engines write a clipped methionine as a residue with a modification that cancels it."""
    first_da = peptide.residue_masses_da()[0]
    if any(index == 0 and each.name.startswith("Met-loss") for index, each in peptide.modifications):
        left = ((N_TERMINUS, Modification(f"{first_da:+.5f}", first_da)),) if abs(first_da) > 0.01 else ()
        rest = tuple((index - 1, each) for index, each in peptide.modifications if index > 0)
        peptide = Peptide(peptide.sequence[1:], left + rest) if peptide.sequence[1:] else peptide
    fits = 2 < len(peptide.sequence) <= MAX_PEPTIDE_LENGTH and peptide.mass_da < HEAVIEST_DA
    return peptide if fits and peptide.residue_masses_da().min() >= _LIGHTEST_RESIDUE_DA else None


def _scored(
    candidates: pl.DataFrame, run: Run, settings: Settings, models: Models
) -> tuple[pl.DataFrame, str]:
    """The candidates with the method's `score`, and a sentence on what that rests on."""
    scorer, null = _scorer_and_null(peptides_in(candidates.unique("peptide").sort("peptide")), models)
    ms2, ms3 = candidates.filter(level=2), candidates.filter(level=3)
    if settings.method == "joint":
        matches = score_candidates(ms2, run, scorer, null).with_columns(score=-pl.col("p_value").log())
        return matches, "Matches are ranked by the p-value of all their scans together."
    ms2, basis = _with_first_score(score_candidates(ms2, down_to(run, 2), scorer, null), settings.method)
    if settings.method == "olsen-mann":
        return olsen_mann.score(ms2, run), f"The MS2 scores rest on {basis}."
    if ms3.is_empty():
        matches = linked.link(ms2, ms2.clear(), settings.iterate_link)
        return (
            matches,
            f"The results hold no match of an MS3 scan to link. The probabilities rest on {basis}.",
        )
    children = score_candidates(ms3.with_columns(group="row"), ms3_as_ms2(run), scorer, null)
    ms3, ms3_basis = _with_first_score(children, settings.method)
    matches = linked.link(
        ms2, ms3.with_columns(group=candidates.filter(level=3)["group"]), settings.iterate_link
    )
    return matches, f"The MS2 probabilities rest on {basis}, and those of MS3 on {ms3_basis}."


def _with_first_score(matches: pl.DataFrame, method: str) -> tuple[pl.DataFrame, str]:
    """A score for one level, for which chance lies near 0: the engine's own where it has a known scale."""
    if method == "linked" and matches["engine_probability"].count():
        chance = pl.col("engine_probability").clip(_ROUNDING, 1 - _ROUNDING)
        log_odds = (chance / (1 - chance)).log()
        return matches.with_columns(score=log_odds, log_odds=log_odds), "the file's probabilities"
    if not matches["engine_e_value"].fill_nan(None).has_nulls():
        e_value = pl.col("engine_e_value").clip(sys.float_info.min, sys.float_info.max)
        return matches.with_columns(score=-e_value.log()), "the file's E-values"
    # The file does not say how many candidates were tried, so its poorer scans have to show what chance gives.
    score = -pl.col("p_value").log()
    chance_score = matches.group_by("group").agg(best=score.max())["best"].quantile(0.25)
    return matches.with_columns(score=score - chance_score), "pepchord's p-values, as the file lacks E-values"


def _scorer_and_null(peptides: Sequence[Peptide], models: Models) -> tuple[Scorer, NullModel]:
    """Random peptides have the residues of the candidates, targets and decoys alike."""
    labiles = labiles_in(peptides)
    most = max(
        (count for count in range(2, _MOST_LABILE + 1) if len(labiles) ** count <= _MOST_LOADS), default=1
    )
    sample = peptides[:: len(peptides) // _NULL_SAMPLE + 1]
    batch = batch_of(sample, np.zeros(len(sample), np.int64), labiles, most)
    place, last = np.arange(MAX_PEPTIDE_LENGTH), batch.length[:, None] - 1
    alphabets = []
    for is_there in (place == 0, (place > 0) & (place < last), place == last):
        masses_da = batch.residue_da[np.broadcast_to(is_there, batch.residue_da.shape)].round(4)
        alphabet = Counter(dict(Counter(masses_da.tolist()).most_common(_NULL_MASSES)))
        alphabet.update(
            {round(RESIDUE_DA[code], 4): 1 + _LEAST_SHARE * len(masses_da) for code in STANDARD_RESIDUES}
        )
        alphabets.append(alphabet)
    return Scorer(models, labiles, most), NullModel(*alphabets)


def _with_error_rates(best: pl.DataFrame, identifications: pl.DataFrame) -> pl.DataFrame:
    if not identifications["is_decoy"].any():
        return best.with_columns(q_value=pl.lit(None, pl.Float64), pep=pl.lit(None, pl.Float64))
    score, is_decoy = best["score"].to_numpy(), best["is_decoy"].to_numpy()
    chance_score = np.median(score[is_decoy]) if is_decoy.any() else score.min()
    return best.with_columns(
        q_value=q_values(score, is_decoy), pep=posterior_error(score - chance_score, is_decoy)
    )


def _decoy_notes(best: pl.DataFrame) -> list[str]:
    if best["q_value"].has_nulls():
        return [
            "The results hold no decoys, so no q-value or PEP can be given. For those, search with decoys."
        ]
    if (count := best["is_decoy"].sum()) < _FEWEST_DECOYS * best.height:
        return [
            f"Only {count} of {best.height} best matches are decoys. If the results were filtered, the q-values "
            "may be too low: rescore all of the engine's matches."
        ]
    return []


def _summary(
    psms: pl.DataFrame, run: Run, settings: Settings, counts: Mapping[str, Any], notes: Sequence[str]
) -> dict[str, Any]:
    accepted = psms.filter(pl.col("q_value") <= _Q_VALUE, ~pl.col("is_decoy")).height
    return {
        "format_version": RESULTS_VERSION,
        "pepchord_version": __version__,
        "settings": settings.to_mapping(),
        "spectra": [str(path.absolute()) for path in run.paths],
        "scans": count_scans([run]),
        "candidates": counts,
        "precursors": psms.height,
        "reranked": int((psms["engine_rank"] > 1).sum()),
        "identified": None if psms["q_value"].has_nulls() else {"q_value": _Q_VALUE, "matches": accepted},
        "notes": list(notes),
    }
